apiVersion: 1
providers:
  - name: streamnet
    type: file
    options:
      path: /etc/grafana/dashboards
