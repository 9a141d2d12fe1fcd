apiVersion: fleetprof.dev/v1alpha1
kind: ProfileSession
metadata:
  name: shop
spec:
  duration: 60s
  target:
    process: shop
  cpu:
    frequency: 499
  probes:
    - binary: shop
      symbol: '^(handle_request|read_request|parse_order|query_stock|compress_reply)$'
  limits:
    maxOverheadPercent: 20
