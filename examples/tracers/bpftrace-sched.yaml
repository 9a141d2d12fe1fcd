# Counts context switches and wake-ups in the kernel. Needs collector.tracers.enabled and a trusted namespace.
apiVersion: fleetprof.dev/v1alpha1
kind: ProfileSession
metadata:
  name: switches
spec:
  duration: 10s
  target:
    workload: deployment/redis
  bpftrace:
    script: |
      tracepoint:sched:sched_switch /$target/ {
        @switches[comm] = count();
        @switched_out_in[comm, kstack] = count();
      }
      // Those that the target causes.
      tracepoint:sched:sched_waking /$target/ {
        @wakeups[comm, args->comm] = count();
      }
