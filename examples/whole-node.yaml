# Every process of one node. Allowed only in the chart's trustedNamespaces: by default, the release's own.
apiVersion: fleetprof.dev/v1alpha1
kind: ProfileSession
metadata:
  name: whole-node
  namespace: fleetprof
spec:
  duration: 3s
  target:
    wholeNode: true
    maxNodes: 1
