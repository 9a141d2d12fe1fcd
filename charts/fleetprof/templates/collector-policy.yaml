{{- $name := printf "%s-collector" (include "fleetprof.name" .) -}}
{{- /* RBAC cannot say "its own node". A pod's token names its node, and this policy compares the two. */ -}}
apiVersion: admissionregistration.k8s.io/v1
kind: ValidatingAdmissionPolicy
metadata: {{- include "fleetprof.clusterMetadata" (list . "collector") | nindent 2 }}
spec:
  failurePolicy: Fail
  matchConstraints:
    resourceRules:
      - {apiGroups: [fleetprof.dev], apiVersions: ["*"], resources: [nodecaptures/status], operations: [UPDATE]}
  matchConditions:
    - name: is-a-collector
      expression: request.userInfo.username == 'system:serviceaccount:{{ .Release.Namespace }}:{{ $name }}'
  validations:
    - expression: request.userInfo.?extra[?'authentication.kubernetes.io/node-name'].orValue([]).exists(node, node == oldObject.spec.node)
      message: a collector may change only the NodeCaptures of its own node
      reason: Forbidden
---
apiVersion: admissionregistration.k8s.io/v1
kind: ValidatingAdmissionPolicyBinding
metadata: {{- include "fleetprof.clusterMetadata" (list . "collector") | nindent 2 }}
spec:
  policyName: {{ $name }}
  validationActions: [Deny]
