{{- /* Users write sessions and schedules only: never a status, and never a NodeCapture, which a collector obeys. */}}
{{- range $role := list "view" "edit" }}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  name: {{ include "fleetprof.name" $ }}-{{ $role }}
  labels:
    {{- include "fleetprof.labels" (list $ "users") | nindent 4 }}
    {{- if $.Values.rbac.aggregate }}
    rbac.authorization.k8s.io/aggregate-to-{{ $role }}: "true"
    {{- end }}
rules:
  - {apiGroups: [fleetprof.dev], resources: [profilesessions, profileschedules, nodecaptures], verbs: [get, list, watch]}
  {{- if eq $role "edit" }}
  - {apiGroups: [fleetprof.dev], resources: [profilesessions, profileschedules], verbs: [create, update, patch, delete, deletecollection]}
  - {apiGroups: [fleetprof.dev], resources: [profileschedules/trigger], verbs: [create]}
  {{- end }}
{{- end }}
