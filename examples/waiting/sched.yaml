# Is it running, waiting for a CPU, throttled by its limit or blocked, and where does it block?
apiVersion: fleetprof.dev/v1alpha1
kind: ProfileSession
metadata:
  name: sched
spec:
  duration: 5s
  target:
    workload: deployment/redis
  sched: {}
