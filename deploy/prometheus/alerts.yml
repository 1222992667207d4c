# Each pipeline is one scrape job, whose name starts with "streamnet".
groups:
  - name: streamnet-data
    rules:
      # 2% is twenty times the default --alarm-rate. Change them together.
      - alert: StreamnetAnomalyRateHigh
        expr: |
          sum by (job) (rate(streamnet_anomalies_total[5m]))
            / sum by (job) (rate(streamnet_records_total{status="ok"}[5m])) > 0.02
          and sum by (job) (increase(streamnet_anomalies_total[5m])) >= 5
        for: 2m
        labels:
          severity: critical
        annotations:
          summary: "{{ $value | humanizePercentage }} of the records of {{ $labels.job }} are anomalies"
          description: Open the live map; its latest anomalies name the features to blame.

      - alert: StreamnetRecordsRejected
        expr: |
          sum by (job) (rate(streamnet_records_total{status="rejected"}[10m]))
            / sum by (job) (rate(streamnet_records_total[10m])) > 0.001
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: "{{ $value | humanizePercentage }} of the records of {{ $labels.job }} cannot be read"
          description: They are in the topic OUTPUT.rejected, with the reason in a header.

      - alert: StreamnetTopographicErrorHigh
        expr: max by (job, partition) (streamnet_topographic_error_ratio{level="1"}) > 0.5
        for: 30m
        labels:
          severity: warning
        annotations:
          summary: "The map of partition {{ $labels.partition }} of {{ $labels.job }} is folded"
          description: Places on the map mislead. If re-annealing does not mend it, try another --topology.

  - name: streamnet-service
    rules:
      # A backlog that shrinks, as after a first start, needs nobody.
      - alert: StreamnetLagGrowing
        expr: |
          sum by (job) (streamnet_lag_records) > 10000
          and sum by (job) (streamnet_lag_records) >= sum by (job) (streamnet_lag_records offset 5m)
        for: 10m
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.job }} is {{ $value | humanize }} records behind, and not catching up"
          description: Add workers, up to one for each partition, or give them more CPU.

      # A quiet topic has no commits either, so records must be waiting.
      - alert: StreamnetWorkerStalled
        expr: |
          time() - max by (job, instance) (streamnet_last_commit_timestamp_seconds) > 120
          and sum by (job, instance) (streamnet_lag_records) > 0
        for: 3m
        labels:
          severity: critical
        annotations:
          summary: "{{ $labels.instance }} commits nothing, although records are waiting"
          description: Its log and /readyz name the cause. It is safe to restart.

      - alert: StreamnetWorkerNotReady
        expr: max by (job, instance) (streamnet_ready) == 0
        for: 10m
        labels:
          severity: critical
        annotations:
          summary: "{{ $labels.instance }} is not ready"
          description: /readyz names the cause, such as an unreachable broker or a long restore.

      - alert: StreamnetWorkerDown
        expr: up{job=~"streamnet.*"} == 0 or absent(up{job=~"streamnet.*"})
        for: 3m
        labels:
          severity: critical
        annotations:
          summary: '{{ or $labels.instance "streamnet" }} cannot be scraped'
          description: Read the worker's last log line. If it runs, check Prometheus's bearer token.

      # A worker finds this out as it starts, so a counter would never be seen to rise.
      - alert: StreamnetRecordsExpired
        expr: |
          time() - max by (job) (max_over_time(streamnet_last_expiry_timestamp_seconds[30m]) > 0)
            < 30 * 60
        labels:
          severity: critical
        annotations:
          summary: "Kafka deleted records before {{ $labels.job }} read them"
          description: They have no results. Lengthen the input's retention, or add workers.
