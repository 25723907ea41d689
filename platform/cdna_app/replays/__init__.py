"""Replays that join the library's loop to a ledger, to Kafka and to a report."""
