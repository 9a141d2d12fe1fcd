# Lists opened files, with a script from a ConfigMap. Needs collector.tracers.enabled and a trusted namespace.
apiVersion: v1
kind: ConfigMap
metadata:
  name: scripts
data:
  opens.bt: |
    tracepoint:syscalls:sys_enter_openat /$target/ {
      printf("%s %s\n", comm, str(args->filename));
      @files[str(args->filename)] = count();
      @started[tid] = nsecs;
    }
    tracepoint:syscalls:sys_exit_openat /@started[tid]/ {
      @microseconds = hist((nsecs - @started[tid]) / 1000);
      delete(@started[tid]);
    }
    END { clear(@started); }
---
apiVersion: fleetprof.dev/v1alpha1
kind: ProfileSession
metadata:
  name: opens
spec:
  duration: 10s
  target:
    workload: deployment/redis
  bpftrace:
    configMap: { name: scripts, key: opens.bt }
