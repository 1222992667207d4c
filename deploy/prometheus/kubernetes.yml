# For a Prometheus in the workers' namespace. The headless Service's name lists every worker.
rule_files: [alerts.yml]

scrape_configs:
  - job_name: streamnet
    authorization:
      credentials_file: /etc/streamnet/STREAMNET_HTTP_TOKEN # Mount the Secret at /etc/streamnet.
    dns_sd_configs:
      - names: [streamnet]
        type: A
        port: 8080
