# The tracepoints of a program that is linked with lttng-ust. Needs collector.tracers.enabled.
apiVersion: fleetprof.dev/v1alpha1
kind: ProfileSession
metadata:
  name: orders
spec:
  duration: 10s
  target:
    workload: deployment/shop
  lttng:
    events: ['shop:*']
