# Probes kept in a file that many sessions can share. To load one of your own:
#   kubectl create configmap redis-probes --from-file=probes.csv
apiVersion: v1
kind: ConfigMap
metadata:
  name: redis-probes
data:
  probes.csv: |
    redis-server,redis-server,^getCommand$,GET
    redis-server,redis-server,^incrCommand$,INCR
---
apiVersion: fleetprof.dev/v1alpha1
kind: ProfileSession
metadata:
  name: probes-from-configmap
spec:
  duration: 10s
  target:
    workload: deployment/redis
    container: redis
    maxNodes: 1
  probes:
    - configMap: { name: redis-probes }
  ttl: 1h
