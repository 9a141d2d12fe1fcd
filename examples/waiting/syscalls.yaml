# Each system call, with its errors and latency, and the bytes read and written.
apiVersion: fleetprof.dev/v1alpha1
kind: ProfileSession
metadata:
  name: syscalls
spec:
  duration: 5s
  target:
    workload: deployment/redis
  syscalls: {}
