# Which processes start, and how they end. Command lines are left out unless you ask: they can hold secrets.
apiVersion: fleetprof.dev/v1alpha1
kind: ProfileSession
metadata:
  name: exec
spec:
  duration: 5s
  target:
    workload: deployment/redis
  exec: {}
  processes:
    arguments: true
