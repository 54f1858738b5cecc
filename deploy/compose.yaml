# GRAFANA_PASSWORD=... docker compose -f deploy/compose.yaml up --build
# Add `--profile demo` before `up` for simulated trades. Every port is published on loopback only.
name: jumpmon

x-service: &service
  restart: unless-stopped
  security_opt: ["no-new-privileges:true"]
  logging:
    driver: local

x-monitor: &monitor
  <<: *service
  build:
    context: ..
    dockerfile: deploy/Dockerfile
  cap_drop: [ALL]
  depends_on: [mosquitto]

services:
  mosquitto:
    <<: *service
    image: eclipse-mosquitto:2.0.22
    hostname: mosquitto
    ports: ["127.0.0.1:1883:1883"]
    volumes:
      - ./mosquitto.conf:/mosquitto/config/mosquitto.conf:ro
      - mosquitto:/mosquitto/data

  jumpmon:
    <<: *monitor
    ports: ["127.0.0.1:8787:8787"]
    env_file:
      - path: ./secrets.env # keys and passwords, as NAME=value lines
        required: false
    stop_grace_period: 2m # a clean stop finishes the closes under way and saves a checkpoint
    volumes:
      - ./jumpmon.toml:/etc/jumpmon/config.toml:ro
      - jumpmon:/var/lib/jumpmon

  simulator:
    <<: *monitor
    profiles: [demo]
    healthcheck:
      disable: true
    command: simulate --mqtt mqtt://mosquitto:1883 --live --calendar 24/7 --jumps 24 --jump-sigmas 20

  prometheus:
    <<: *service
    image: prom/prometheus:v3.5.0
    command:
      - --config.file=/etc/prometheus/prometheus.yml
      - --storage.tsdb.path=/prometheus
      # By size alone: a limit in days would delete a backfilled day as soon as it is loaded.
      - --storage.tsdb.retention.size=20GB
    ports: ["127.0.0.1:9090:9090"]
    volumes:
      - ./prometheus:/etc/prometheus:ro
      - prometheus:/prometheus

  alertmanager:
    <<: *service
    image: prom/alertmanager:v0.28.1
    command:
      - --config.file=/etc/alertmanager/alertmanager.yml
      - --storage.path=/alertmanager
      - --cluster.listen-address=
    ports: ["127.0.0.1:9093:9093"]
    volumes:
      - ./prometheus/alertmanager.yml:/etc/alertmanager/alertmanager.yml:ro
      - alertmanager:/alertmanager

  grafana:
    <<: *service
    image: grafana/grafana:13.2.3
    environment:
      GF_SECURITY_ADMIN_PASSWORD: "${GRAFANA_PASSWORD:?set GRAFANA_PASSWORD to a password for Grafana}"
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/jumpmon/dashboards/desk.json
      GF_ANALYTICS_REPORTING_ENABLED: "false"
    ports: ["127.0.0.1:3000:3000"]
    volumes:
      - ./grafana/provisioning:/etc/grafana/provisioning:ro
      - ./grafana/dashboards:/etc/jumpmon/dashboards:ro
      - grafana:/var/lib/grafana

volumes:
  mosquitto:
  jumpmon:
  prometheus:
  alertmanager:
  grafana:
