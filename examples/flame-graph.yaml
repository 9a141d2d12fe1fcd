# The least that a session needs: a flame graph of one Deployment, on all its nodes.
apiVersion: fleetprof.dev/v1alpha1
kind: ProfileSession
metadata:
  name: flame-graph
spec:
  duration: 5s
  target:
    workload: deployment/redis
