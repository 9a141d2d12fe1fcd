# Prints each file that the target's first process opens. Needs collector.tracers.enabled and a trusted namespace.
apiVersion: fleetprof.dev/v1alpha1
kind: ProfileSession
metadata:
  name: opened-files
spec:
  duration: 10s
  target:
    workload: deployment/redis
  systemtap:
    script: |
      probe kernel.function("do_sys_openat2") {
        if (pid() == target()) printf("%d %s\n", pid(), user_string(argument(2)))
      }
