# promtool test rules deploy/prometheus/alerts.test.yml
# Each case has the trouble in job or instance "a", beside look-alikes that must stay silent.
rule_files: [alerts.yml]

tests:
  - name: open alerts fire once for all workers, unless those page by themselves
    interval: 1m
    input_series:
      - { series: 'streamnet_open_alerts{job="a",instance="1",kind="silent"}', values: 1x10 }
      - { series: 'streamnet_open_alerts{job="a",instance="2",kind="silent"}', values: 2x10 }
      - { series: 'streamnet_open_alerts{job="a",instance="1",kind="stuck"}', values: 0x10 }
      - { series: 'streamnet_alertmanagers{job="a",instance="1",state="ok"}', values: 0x10 }
      - { series: 'streamnet_open_alerts{job="paging",kind="silent"}', values: 1x10 }
      - { series: 'streamnet_alertmanagers{job="paging",state="ok"}', values: 1x10 }
    alert_rule_test:
      - alertname: StreamnetAlertsOpen
        eval_time: 5m
        exp_alerts:
          - exp_labels: { job: a, kind: silent, severity: critical }
            exp_annotations:
              summary: "Open silent alerts in a: 3"
              description: The live page names the sources and the reasons. So do pages, with --alertmanager.

  - name: an Alertmanager that keeps failing fires; one that restarts does not
    interval: 1m
    input_series:
      - { series: 'streamnet_alertmanagers{job="j",instance="a",state="failing"}', values: 1x10 }
      - { series: 'streamnet_alertmanagers{job="j",instance="b",state="failing"}', values: 0x7 1x3 }
      - { series: 'streamnet_alertmanagers{job="j",instance="b",state="ok"}', values: 1x7 0x3 }
    alert_rule_test:
      - alertname: StreamnetAlertmanagerFailing
        eval_time: 10m
        exp_alerts:
          - exp_labels: { job: j, instance: a, severity: critical }
            exp_annotations:
              summary: a cannot send its alerts to an Alertmanager
              description: Its log names the cause. Open alerts are sent as soon as that is put right.

  - name: many anomalies fire; the usual share, a few on a slow topic, or an alert's own, do not
    interval: 1m
    input_series:
      - { series: 'streamnet_records_total{job="a",status="ok"}', values: 0+1000x20 }
      - { series: 'streamnet_records_total{job="a",status="warming"}', values: 0+9000x20 }
      - { series: 'streamnet_anomalies_total{job="a"}', values: 0+50x20 }
      - { series: 'streamnet_records_total{job="usual",status="ok"}', values: 0+10000x20 }
      - { series: 'streamnet_anomalies_total{job="usual"}', values: 0+10x20 }
      - { series: 'streamnet_records_total{job="slow",status="ok"}', values: 0+1x20 }
      - { series: 'streamnet_anomalies_total{job="slow"}', values: 0x6 1x13 }
      - { series: 'streamnet_records_total{job="alerted",status="ok"}', values: 0+1000x20 }
      - { series: 'streamnet_anomalies_total{job="alerted"}', values: 0+50x20 }
      - { series: 'streamnet_open_alerts{job="alerted",kind="anomaly"}', values: 1x20 }
    alert_rule_test:
      - { alertname: StreamnetAnomalyRateHigh, eval_time: 2m, exp_alerts: [] }
      - alertname: StreamnetAnomalyRateHigh
        eval_time: 10m
        exp_alerts:
          - exp_labels: { job: a, severity: warning }
            exp_annotations:
              summary: 5% of the records of a are anomalies
              description: They have opened no alert. The live page names the features to blame.

  - name: a steady share of rejected records fires; a stray one does not
    interval: 1m
    input_series:
      - { series: 'streamnet_records_total{job="a",status="ok"}', values: 0+900x20 }
      - { series: 'streamnet_records_total{job="a",status="rejected"}', values: 0+100x20 }
      - { series: 'streamnet_records_total{job="stray",status="ok"}', values: 0+1000x20 }
      - { series: 'streamnet_records_total{job="stray",status="rejected"}', values: 0x8 1x11 }
    alert_rule_test:
      - alertname: StreamnetRecordsRejected
        eval_time: 15m
        exp_alerts:
          - exp_labels: { job: a, severity: warning }
            exp_annotations:
              summary: 10% of the records of a cannot be read
              description: They are in the topic OUTPUT.rejected, with the reason in a header.

  - name: a steady share of late readings fires; one burst, or a feed of whole records, does not
    interval: 1m
    input_series:
      - { series: 'streamnet_readings_total{job="a"}', values: 0+1000x30 }
      - { series: 'streamnet_late_readings_total{job="a"}', values: 0+50x30 }
      - { series: 'streamnet_readings_total{job="burst"}', values: 0+1000x30 }
      - { series: 'streamnet_late_readings_total{job="burst"}', values: 0x20 900x10 }
      - { series: 'streamnet_readings_total{job="records"}', values: 0x30 }
      - { series: 'streamnet_late_readings_total{job="records"}', values: 0x30 }
    alert_rule_test:
      - alertname: StreamnetReadingsLate
        eval_time: 25m
        exp_alerts:
          - exp_labels: { job: a, severity: warning }
            exp_annotations:
              summary: 5% of the readings of a come too late to be scored
              description: Check the agents' clocks and buffers, or raise --grace.

  - name: a first map that stays folded fires; a mended one, or an error map, does not
    interval: 1m
    input_series:
      - series: streamnet_topographic_error_ratio{job="a",partition="0",level="1"}
        values: 0.7x40
      - series: streamnet_topographic_error_ratio{job="a",partition="1",level="1"}
        values: 0.7x20 0.1x5 0.7x15
      - series: streamnet_topographic_error_ratio{job="a",partition="1",level="2"}
        values: 0.9x40
    alert_rule_test:
      - alertname: StreamnetTopographicErrorHigh
        eval_time: 35m
        exp_alerts:
          - exp_labels: { job: a, partition: "0", severity: warning }
            exp_annotations:
              summary: The map of partition 0 of a is folded
              description: Places on the map mislead. If re-annealing does not mend it, try another --topology.

  - name: a growing lag fires; a shrinking backlog, or a small lag, does not
    interval: 1m
    input_series:
      - { series: 'streamnet_lag_records{job="a",partition="0"}', values: 0+1000x30 }
      - { series: 'streamnet_lag_records{job="a",partition="1"}', values: 0+1000x30 }
      - { series: 'streamnet_lag_records{job="backlog",partition="0"}', values: 900000-9000x30 }
      - { series: 'streamnet_lag_records{job="small",partition="0"}', values: 0+10x30 }
    alert_rule_test:
      - alertname: StreamnetLagGrowing
        eval_time: 20m
        exp_alerts:
          - exp_labels: { job: a, severity: warning }
            exp_annotations:
              summary: a is 40k records behind, and not catching up
              description: Add workers, up to one for each partition, or give them more CPU.

  - name: no commits with records waiting fires; a quiet topic, or a busy worker, does not
    interval: 1m
    input_series:
      - { series: 'streamnet_last_commit_timestamp_seconds{instance="a"}', values: 0x20 }
      - { series: 'streamnet_lag_records{instance="a",partition="0"}', values: 5x20 }
      - { series: 'streamnet_last_commit_timestamp_seconds{instance="quiet"}', values: 0x20 }
      - { series: 'streamnet_lag_records{instance="quiet",partition="1"}', values: 0x9 1 0x9 }
      - { series: 'streamnet_last_commit_timestamp_seconds{instance="busy"}', values: 0+60x20 }
      - { series: 'streamnet_lag_records{instance="busy",partition="2"}', values: 5000x20 }
    alert_rule_test:
      - alertname: StreamnetWorkerStalled
        eval_time: 10m
        exp_alerts:
          - exp_labels: { instance: a, severity: critical }
            exp_annotations:
              summary: a commits nothing, although records are waiting
              description: Its log and /readyz name the cause. It is safe to restart.

  - name: a worker that stays unready fires; a rebalance does not
    interval: 1m
    input_series:
      - { series: 'streamnet_ready{instance="a"}', values: 0x20 }
      - { series: 'streamnet_ready{instance="rebalancing"}', values: 1x12 0x2 1x5 }
    alert_rule_test:
      - alertname: StreamnetWorkerNotReady
        eval_time: 15m
        exp_alerts:
          - exp_labels: { instance: a, severity: critical }
            exp_annotations:
              summary: a is not ready
              description: /readyz names the cause, such as an unreachable broker or a long restore.

  - name: a dead worker fires, and so does the lack of any; another job does not
    interval: 1m
    input_series:
      - { series: 'up{job="streamnet-pumps",instance="a"}', values: 1 0x5 stale }
      - { series: 'up{job="other",instance="b"}', values: 0x20 }
    alert_rule_test:
      - alertname: StreamnetWorkerDown
        eval_time: 5m
        exp_alerts:
          - exp_labels: { job: streamnet-pumps, instance: a, severity: critical }
            exp_annotations:
              summary: a cannot be scraped
              description: &down Read the worker's last log line. If it runs, check Prometheus's bearer token.
      - alertname: StreamnetWorkerDown
        eval_time: 15m
        exp_alerts:
          - exp_labels: { severity: critical }
            exp_annotations: { summary: streamnet cannot be scraped, description: *down }

  - name: expired records fire for half an hour, from the first scrape and across a restart
    interval: 1m
    input_series:
      - series: streamnet_last_expiry_timestamp_seconds{job="a"}
        values: _x4 230x1 0x60
      - series: streamnet_last_expiry_timestamp_seconds{job="long ago"}
        values: _x35 1x29
      - series: streamnet_last_expiry_timestamp_seconds{job="never"}
        values: 0x64
    alert_rule_test:
      - alertname: StreamnetRecordsExpired
        eval_time: 4m
        exp_alerts: &expired
          - exp_labels: { job: a, severity: critical }
            exp_annotations:
              summary: Kafka deleted records before a read them
              description: They have no results. Lengthen the input's retention, or add workers.
      - { alertname: StreamnetRecordsExpired, eval_time: 20m, exp_alerts: *expired }
      - { alertname: StreamnetRecordsExpired, eval_time: 40m, exp_alerts: [] }
