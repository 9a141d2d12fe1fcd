# Why does execve fail? The findings name the functions that returned the error. Trusted namespaces only.
apiVersion: fleetprof.dev/v1alpha1
kind: ProfileSession
metadata:
  name: failing-execve
spec:
  duration: 10s
  target:
    workload: deployment/redis
  ftrace:
    functions: [bprm_execve, 'load_elf_*', load_script]
    depth: 4
