# A sample: amtool check-config deploy/alertmanager/alertmanager.yml
# As it stands, alerts show on Alertmanager's own page and go nowhere else. Fill in the receivers.
route:
  receiver: tickets
  group_by: [alertname, job]
  routes:
    # From the workers. However many sources break together, each kind of alert is one page.
    - matchers: ['alert_id=~".+"']
      receiver: on-call
      group_by: [alertname, topic]
      group_wait: 30s # For the rest of a storm.
      group_interval: 5m # Sources that join or leave it are told of this often at most.
      repeat_interval: 12h

    # From Prometheus's rules, about the workers themselves.
    - matchers: ['severity="critical"']
      receiver: on-call

receivers:
  - name: on-call
    # webhook_configs:
    #   - url: https://pager.example.com/hook
    #     send_resolved: true
    #     max_alerts: 50
  - name: tickets
