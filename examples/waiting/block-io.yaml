# Each disk request of the pods, with its latency.
apiVersion: fleetprof.dev/v1alpha1
kind: ProfileSession
metadata:
  name: block-io
spec:
  duration: 5s
  target:
    workload: deployment/redis
  blockIO: {}
