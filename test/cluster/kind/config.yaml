# Two workers to profile. The control plane keeps its taint, so the tests' workloads stay off it.
apiVersion: kind.x-k8s.io/v1alpha4
kind: Cluster
name: fleetprof
nodes:
  - role: control-plane
  - role: worker
  - role: worker
