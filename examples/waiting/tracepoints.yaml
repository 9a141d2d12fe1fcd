# Who sends SIGSEGV, with the stack. Allowed only in the chart's trustedNamespaces.
apiVersion: fleetprof.dev/v1alpha1
kind: ProfileSession
metadata:
  name: tracepoints
spec:
  duration: 5s
  target:
    workload: deployment/redis
  tracepoints:
    - { event: 'signal:signal_generate', filter: 'sig == 11', stacks: true }
