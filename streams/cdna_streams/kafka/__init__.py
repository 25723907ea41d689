"""The connection to Kafka, and its configuration."""
