# The daemon, in shadow mode. `--profile broker` adds Mosquitto, and `--profile monitoring` Prometheus and Grafana.
name: island-ems

x-service: &service
  # On the host's network, loopback stays private, and a second daemon on the host is noticed and refused.
  network_mode: host
  restart: unless-stopped
  security_opt: ["no-new-privileges:true"]
  logging: {driver: json-file, options: {max-size: 10m, max-file: "3"}}

services:
  ems:
    <<: *service
    image: island-ems
    build: {context: ../.., dockerfile: deploy/container/Containerfile}
    # To hand over control, put EMS_OPTIONS=--control into a file .env beside this one.
    command: run /etc/island-ems/site.yaml --state-dir /var/lib/island-ems ${EMS_OPTIONS:-}
    env_file: [{path: /etc/island-ems/secrets.env, required: false}]
    volumes:
      - /etc/island-ems:/etc/island-ems:ro
      - state:/var/lib/island-ems
    # For a serial port:
    # devices: [/dev/ttyUSB0]
    # group_add: [dialout]
    depends_on: {mosquitto: {condition: service_started, required: false}}
    stop_grace_period: 30s  # to leave the devices in their safe state
    read_only: true
    tmpfs: [/tmp]
    cap_drop: [ALL]

  mosquitto:
    <<: *service
    profiles: [broker]
    image: eclipse-mosquitto:2.0
    volumes:
      - ../mosquitto/island-ems.conf:/mosquitto/config/mosquitto.conf:ro
      - /etc/mosquitto:/etc/mosquitto:ro

  prometheus:
    <<: *service
    profiles: [monitoring]
    image: prom/prometheus:v3.5.0
    command:
      - --config.file=/etc/prometheus/prometheus.yml
      - --storage.tsdb.path=/prometheus
      - --storage.tsdb.retention.size=1GB
      - --web.listen-address=127.0.0.1:9090
    volumes:
      - ../prometheus:/etc/prometheus:ro
      - prometheus:/prometheus
    cap_drop: [ALL]

  grafana:
    <<: *service
    profiles: [monitoring]
    image: grafana/grafana:12.1.0
    environment: {GF_SERVER_HTTP_ADDR: 127.0.0.1, GF_ANALYTICS_REPORTING_ENABLED: "false"}
    volumes:
      - ../grafana/datasource.yaml:/etc/grafana/provisioning/datasources/island-ems.yaml:ro
      - ../grafana/provider.yaml:/etc/grafana/provisioning/dashboards/island-ems.yaml:ro
      - ../grafana/dashboard.json:/etc/grafana/dashboards/island-ems.json:ro
      - grafana:/var/lib/grafana
    cap_drop: [ALL]

volumes:
  state:
  prometheus:
  grafana:
