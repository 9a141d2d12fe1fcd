{{- /* Before the release goes, a Job ends the recordings and keeps them. Afterwards, another takes off the finalizers. */ -}}
{{- $name := printf "%s-uninstall" (include "fleetprof.name" .) -}}
{{- $part := list . "uninstall" -}}
{{- define "fleetprof.hook" -}}
annotations:
  helm.sh/hook: {{ first . }}
  helm.sh/hook-weight: {{ quote (last .) }}
  helm.sh/hook-delete-policy: before-hook-creation,hook-succeeded
{{- end -}}
apiVersion: v1
kind: ServiceAccount
metadata:
  {{- include "fleetprof.metadata" $part | nindent 2 }}
  {{- include "fleetprof.hook" (list "pre-delete,post-delete" 0) | nindent 2 }}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  {{- include "fleetprof.clusterMetadata" $part | nindent 2 }}
  {{- include "fleetprof.hook" (list "pre-delete,post-delete" 0) | nindent 2 }}
rules:
  - {apiGroups: [fleetprof.dev], resources: [profilesessions], verbs: [list, patch]}
  - {apiGroups: [fleetprof.dev], resources: [profilesessions/status], verbs: [update]}
  - {apiGroups: [fleetprof.dev], resources: [nodecaptures], verbs: [deletecollection]}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRoleBinding
metadata:
  {{- include "fleetprof.clusterMetadata" $part | nindent 2 }}
  {{- include "fleetprof.hook" (list "pre-delete,post-delete" 1) | nindent 2 }}
roleRef: {apiGroup: rbac.authorization.k8s.io, kind: ClusterRole, name: {{ $name }}}
subjects:
  - {kind: ServiceAccount, name: {{ $name }}, namespace: {{ quote .Release.Namespace }}}
{{- range $hook := list "pre-delete" "post-delete" }}
---
apiVersion: batch/v1
kind: Job
metadata:
  name: {{ include "fleetprof.name" $ }}-{{ $hook }}
  namespace: {{ quote $.Release.Namespace }}
  labels: {{- include "fleetprof.labels" $part | nindent 4 }}
  {{- include "fleetprof.hook" (list $hook 2) | nindent 2 }}
spec:
  backoffLimit: 3
  activeDeadlineSeconds: 240
  template:
    metadata:
      labels: {{- include "fleetprof.selector" $part | nindent 8 }}
      {{- /* A mesh's sidecar would keep the Job from ending, and whoever has turned it off has done so here. */}}
      {{- with $.Values.controller.podAnnotations }}
      annotations: {{- toYaml . | nindent 8 }}
      {{- end }}
    spec:
      restartPolicy: Never
      serviceAccountName: {{ $name }}
      enableServiceLinks: false
      nodeSelector: {{- merge (dict "kubernetes.io/os" "linux") ($.Values.controller.nodeSelector | default dict) | toYaml | nindent 8 }}
      {{- with pick $.Values.controller "tolerations" "priorityClassName" }}{{ toYaml . | nindent 6 }}{{ end }}
      {{- with $.Values.image.pullSecrets }}
      imagePullSecrets:
        {{- range . }}
        - name: {{ quote . }}
        {{- end }}
      {{- end }}
      securityContext: {runAsNonRoot: true, runAsUser: 65532, runAsGroup: 65532, seccompProfile: {type: RuntimeDefault}}
      containers:
        - name: uninstall
          image: {{ include "fleetprof.image" (list $ "controller") | quote }}
          imagePullPolicy: {{ $.Values.image.pullPolicy }}
          args: [uninstall-hook, {{ $hook }}]
          resources: {{- toYaml $.Values.controller.resources | nindent 12 }}
          terminationMessagePolicy: FallbackToLogsOnError
          {{- include "fleetprof.restricted" $ | nindent 10 }}
          {{- with $.Values.controller.extraEnv }}
          env: {{- toYaml . | nindent 12 }}
          {{- end }}
{{- end }}
