# A profile every hour of the working day, from a sample of the nodes, to compare with when something goes wrong.
apiVersion: fleetprof.dev/v1alpha1
kind: ProfileSchedule
metadata:
  name: hourly
spec:
  schedule: '0 8-18 * * 1-5'
  timeZone: Europe/Berlin
  successfulHistoryLimit: 24
  template:
    spec:
      duration: 5s
      target: { workload: deployment/redis, maxNodes: 3 }
