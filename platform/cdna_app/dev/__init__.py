"""Local services for development: a Kafka broker, an Ethereum node and workers."""
