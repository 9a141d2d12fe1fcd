# Alerts about fleetprof itself. They expect its pods to be scraped as the job `fleetprof`.
groups:
  - name: fleetprof
    rules:
      - alert: FleetprofHasNoLeader
        expr: absent(fleetprof_controller_leader == 1)
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: No fleetprof controller leads, so no session can start or end.
      - alert: FleetprofCollectorsDown
        expr: avg(up{job="fleetprof", component="collector"}) < 0.9
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: Over a tenth of the nodes have no working collector and cannot be profiled.
      - alert: FleetprofQueueStuck
        expr: |
          sum(fleetprof_queue_jobs{state="waiting"}) > 0
          unless on () sum(increase(fleetprof_worker_job_duration_seconds_count[10m])) > 0
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: Recordings wait for conversion and no worker finishes any. Look at the workers and Redis.
      - alert: FleetprofQueueUnreachable
        expr: max(fleetprof_controller_leader) == 1 unless on () fleetprof_queue_jobs
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: The controller cannot reach Redis, so no recording is converted.
      - alert: FleetprofApiErrors
        expr: |
          sum(rate(fleetprof_api_request_duration_seconds_count{status=~"5.."}[10m]))
            / sum(rate(fleetprof_api_request_duration_seconds_count[10m])) > 0.1
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: Over a tenth of the requests to the results API fail. Look at the bucket and the API's log.
