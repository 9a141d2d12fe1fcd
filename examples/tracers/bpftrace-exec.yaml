# Lists each execve with the parent's pid. Needs collector.tracers.enabled and a trusted namespace.
apiVersion: fleetprof.dev/v1alpha1
kind: ProfileSession
metadata:
  name: execs
spec:
  duration: 10s
  target:
    workload: deployment/redis
  bpftrace:
    script: |
      tracepoint:syscalls:sys_enter_execve /$target/ {
        printf("pid %d, parent %d: %s\n", pid, curtask->real_parent->tgid, str(args->filename));
      }
