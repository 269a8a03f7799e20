global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files: [alerts.yml]

# Alerts reach people only through an Alertmanager:
# alerting: {alertmanagers: [{static_configs: [{targets: ["127.0.0.1:9093"]}]}]}

scrape_configs:
  - job_name: island-ems
    static_configs:
      - targets: ["127.0.0.1:8080"]
    # A daemon that listens beyond loopback, or has web.names, asks for its token:
    # authorization: {credentials_file: /etc/prometheus/island-ems.token}
