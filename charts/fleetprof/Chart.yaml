apiVersion: v2
name: fleetprof
description: Flame graphs and call-by-call time charts for Kubernetes workloads, from one kubectl apply
type: application
version: 0.1.0
appVersion: 0.1.0
# A collector selects its node's NodeCaptures by a field of the CRD, which 1.31 turned on.
kubeVersion: '>=1.31.0-0'
keywords: [profiling, perf, flamegraph, tracing]
