# Each pipeline is one scrape job, whose name starts with "streamnet".
groups:
  - name: streamnet-data
    rules:
      # With --alertmanager, the workers page by themselves, and name each source.
      - alert: StreamnetAlertsOpen
        expr: |
          sum by (job, kind) (streamnet_open_alerts) > 0
          unless on (job) sum by (job) (streamnet_alertmanagers) > 0
        for: 2m
        labels:
          severity: critical
        annotations:
          summary: "Open {{ $labels.kind }} alerts in {{ $labels.job }}: {{ $value }}"
          description: The live page names the sources and the reasons. So do pages, with --alertmanager.

      # 2% is twenty times the default --alarm-rate. Change them together. An open alert says more.
      - alert: StreamnetAnomalyRateHigh
        expr: |
          sum by (job) (rate(streamnet_anomalies_total[5m]))
            / sum by (job) (rate(streamnet_records_total{status="ok"}[5m])) > 0.02
          and sum by (job) (increase(streamnet_anomalies_total[5m])) >= 5
          unless sum by (job) (max_over_time(streamnet_open_alerts{kind="anomaly"}[5m])) > 0
        for: 2m
        labels:
          severity: warning
        annotations:
          summary: "{{ $value | humanizePercentage }} of the records of {{ $labels.job }} are anomalies"
          description: They have opened no alert. The live page names the features to blame.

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

      - alert: StreamnetReadingsLate
        expr: |
          sum by (job) (rate(streamnet_late_readings_total[10m]))
            / sum by (job) (rate(streamnet_readings_total[10m])) > 0.01
        for: 15m
        labels:
          severity: warning
        annotations:
          summary: "{{ $value | humanizePercentage }} of the readings of {{ $labels.job }} come too late to be scored"
          description: Check the agents' clocks and buffers, or raise --grace.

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

      - alert: StreamnetAlertmanagerFailing
        expr: max by (job, instance) (streamnet_alertmanagers{state="failing"}) > 0
        for: 5m
        labels:
          severity: critical
        annotations:
          summary: "{{ $labels.instance }} cannot send its alerts to an Alertmanager"
          description: Its log names the cause. Open alerts are sent as soon as that is put right.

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
