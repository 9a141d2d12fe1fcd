# Where does Redis spend its time, and how long does each SET take?
# For pods labelled app=redis in the same namespace.
apiVersion: fleetprof.dev/v1alpha1
kind: ProfileSession
metadata:
  name: redis
spec:
  duration: 10s
  target:
    podSelector:
      matchLabels: { app: redis }
  probes:
    - { binary: redis-server, symbol: '^setCommand$', name: SET }
