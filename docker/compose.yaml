# A development cluster, which keeps nothing when it is taken down:
#   docker compose -f docker/compose.yaml up --build
name: cdna

x-worker: &worker
  build: &build
    context: ..
    dockerfile: docker/Dockerfile
  restart: unless-stopped
  stop_grace_period: 60s
  environment:
    CDNA_KAFKA: kafka:19092
    CDNA_LISTEN: 0.0.0.0:9100  # Inside the container, for a Prometheus on this network.
    CDNA_LEDGER: http://chain:8545
    CDNA_CONTRACT: "0x5fbdb2315678afecb367f032d93f642f64180aa3"  # The development key's first.
  depends_on:
    kafka:
      condition: service_healthy
    deploy:
      condition: service_completed_successfully
  healthcheck:
    test: [CMD, python, -c, "from urllib.request import urlopen; urlopen('http://127.0.0.1:9100/health')"]
    start_period: 60s

services:
  kafka:
    image: apache/kafka:4.3.1
    ports: ["127.0.0.1:9092:9092"]
    environment:
      KAFKA_NODE_ID: 1
      KAFKA_PROCESS_ROLES: broker,controller
      KAFKA_CONTROLLER_QUORUM_VOTERS: 1@localhost:9093
      KAFKA_CONTROLLER_LISTENER_NAMES: CONTROLLER
      KAFKA_LISTENERS: HOST://:9092,WORKERS://:19092,CONTROLLER://localhost:9093
      KAFKA_ADVERTISED_LISTENERS: HOST://127.0.0.1:9092,WORKERS://kafka:19092
      KAFKA_LISTENER_SECURITY_PROTOCOL_MAP: HOST:PLAINTEXT,WORKERS:PLAINTEXT,CONTROLLER:PLAINTEXT
      KAFKA_INTER_BROKER_LISTENER_NAME: WORKERS
      KAFKA_AUTO_CREATE_TOPICS_ENABLE: "false"
      KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: 1
      KAFKA_TRANSACTION_STATE_LOG_REPLICATION_FACTOR: 1
      KAFKA_TRANSACTION_STATE_LOG_MIN_ISR: 1
      KAFKA_TRANSACTION_MAX_TIMEOUT_MS: 10000  # An open transaction holds up its partition.
      KAFKA_TRANSACTION_ABORT_TIMED_OUT_TRANSACTION_CLEANUP_INTERVAL_MS: 1000
      KAFKA_GROUP_INITIAL_REBALANCE_DELAY_MS: 0
    healthcheck:
      test: [CMD, /opt/kafka/bin/kafka-topics.sh, --bootstrap-server, "kafka:19092", --list]
      interval: 10s
      start_period: 30s

  chain:
    image: node:20-slim
    user: node
    command: [npx, --yes, "@foundry-rs/anvil@1.7.1", --host, 0.0.0.0]
    ports: ["127.0.0.1:8545:8545"]
    healthcheck:
      test: [CMD, node, -e, "require('net').connect(8545, '127.0.0.1', () => process.exit())"]
      interval: 5s
      start_period: 60s

  deploy:
    build: *build
    command: [deploy, --ledger, "http://chain:8545"]
    depends_on:
      chain:
        condition: service_healthy

  intake:
    <<: *worker
    command: [worker, intake]

  market:
    <<: *worker
    command: [worker, market, --round, "10"]

  recorder:
    <<: *worker
    command: [worker, recorder]
