# The demo plant with a broker, InfluxDB and Grafana. Run ./passwords.sh once, then `docker compose up --build`.
name: bedwatch

services:
  agent:
    build:
      context: ../..
      dockerfile: deploy/Dockerfile
    entrypoint: ["sh", "/demo.sh"]
    command:
      - --listen=0.0.0.0:8470
      - --data-dir=/var/lib/bedwatch
      - --mqtt=mqtt://mosquitto:1883
      - --influxdb=http://influxdb:8086
      - --bucket=bedwatch
    environment:
      <<: &direct
        # Behind a proxy, Docker sets the proxy variables in every container, in both spellings.
        NO_PROXY: localhost,127.0.0.1,influxdb
        no_proxy: localhost,127.0.0.1,influxdb
      CONSOLE_PASSWORD: ${CONSOLE_PASSWORD:?run ./passwords.sh first}
      BEDWATCH_INFLUXDB__ORG: bedwatch
      BEDWATCH_INFLUXDB__TOKEN: ${INFLUXDB_TOKEN:?run ./passwords.sh first}
      BEDWATCH_MQTT__PLANT__USERNAME: bedwatch
      BEDWATCH_MQTT__PLANT__PASSWORD: ${MQTT_PASSWORD:?run ./passwords.sh first}
    volumes:
      - ./demo.sh:/demo.sh:ro
      - agent:/var/lib/bedwatch
    ports: ["127.0.0.1:8470:8470"]
    depends_on:
      influxdb: { condition: service_healthy }
      mosquitto: { condition: service_started }
    read_only: true
    tmpfs: [/tmp]
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
    restart: unless-stopped
    logging: &logging
      driver: local

  mosquitto:
    image: eclipse-mosquitto:2.0.22
    entrypoint: ["sh", "/broker.sh"]
    user: mosquitto
    environment:
      MQTT_PASSWORD: ${MQTT_PASSWORD:?run ./passwords.sh first}
    volumes:
      - ./broker.sh:/broker.sh:ro
    command: ["1883"]
    ports: ["127.0.0.1:1883:1883"]
    restart: unless-stopped
    logging: *logging

  influxdb:
    image: influxdb:2.9.1
    environment:
      <<: *direct
      DOCKER_INFLUXDB_INIT_MODE: setup
      DOCKER_INFLUXDB_INIT_USERNAME: admin
      DOCKER_INFLUXDB_INIT_PASSWORD: ${INFLUXDB_ADMIN_PASSWORD:?run ./passwords.sh first}
      DOCKER_INFLUXDB_INIT_ADMIN_TOKEN: ${INFLUXDB_TOKEN:?run ./passwords.sh first}
      DOCKER_INFLUXDB_INIT_ORG: bedwatch
      DOCKER_INFLUXDB_INIT_BUCKET: bedwatch
      DOCKER_INFLUXDB_INIT_RETENTION: 90d
      INFLUXD_REPORTING_DISABLED: "true"
    volumes:
      - influxdb:/var/lib/influxdb2
      - influxdb-config:/etc/influxdb2
    ports: ["127.0.0.1:8086:8086"]
    healthcheck:
      # During its set-up the server listens on another port, so this passes only afterwards.
      test: ["CMD", "influx", "ping", "--host", "http://127.0.0.1:8086"]
      interval: 5s
      retries: 36
    restart: unless-stopped
    logging: *logging

  grafana:
    image: grafana/grafana:13.1.1
    environment:
      <<: *direct
      GF_SECURITY_ADMIN_PASSWORD: ${GRAFANA_PASSWORD:?run ./passwords.sh first}
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/bedwatch/reactor.json
      GF_ANALYTICS_REPORTING_ENABLED: "false"
      INFLUXDB_URL: http://influxdb:8086
      INFLUXDB_DATABASE: bedwatch
      INFLUXDB_USER: grafana
      INFLUXDB_PASSWORD: ${INFLUXDB_TOKEN:?run ./passwords.sh first}
    volumes:
      - ../grafana/provisioning:/etc/grafana/provisioning:ro
      - ../grafana/dashboards:/etc/grafana/bedwatch:ro
      - grafana:/var/lib/grafana
    ports: ["127.0.0.1:3000:3000"]
    depends_on:
      influxdb: { condition: service_healthy }
    restart: unless-stopped
    logging: *logging

volumes:
  agent:
  influxdb:
  influxdb-config:
  grafana:
