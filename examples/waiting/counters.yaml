# What perf stat counts.
apiVersion: fleetprof.dev/v1alpha1
kind: ProfileSession
metadata:
  name: counters
spec:
  duration: 5s
  target:
    workload: deployment/redis
  counters: {}
