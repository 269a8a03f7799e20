apiVersion: 1
providers:
  - {name: island-ems, type: file, options: {path: /etc/grafana/dashboards}}
