"""The Kafka topics, and the types for messages that are read from them and sent to them."""

from enum import StrEnum
from typing import NamedTuple

MAX_MESSAGE_BYTES = 500_000
"""Half of Kafka's default limit, which leaves room to wrap a message and pass it on."""


class Topic(StrEnum):
    """The topics. On a broker, each name is preceded by the configured prefix and a dot."""

    BIDS = "bids"
    REPORTS = "reports"
    MATCHES = "matches"
    SCORES = "scores"
    REJECTED = "rejected"
    JOURNAL = "journal"
    RECORDS = "records"
    BATCHES = "batches"
    ROUNDS = "rounds"
    STATE = "state"


LOGS = (Topic.BIDS, Topic.REPORTS, Topic.JOURNAL, Topic.RECORDS)
"""The topics that stages read. Each of their partitions has its own partition of `STATE`."""

CONFIGS = {
    Topic.BATCHES: {"retention.ms": "-1"},  # A recorder with an empty disk needs every batch.
    Topic.STATE: {"cleanup.policy": "compact", "segment.ms": "600000"},
}


class Log(NamedTuple):
    """One partition of a topic. Its messages are ordered, and it moves between workers whole."""

    topic: Topic
    partition: int

    def __str__(self) -> str:
        return f"{self.topic}/{self.partition}"


class Message(NamedTuple):
    """A message that was read from Kafka, with its partition and offset."""

    log: Log
    offset: int
    key: bytes
    value: bytes


class Output(NamedTuple):
    """A message to send. Its key decides which partition of the topic it goes to."""

    topic: Topic
    key: str
    value: bytes


def chunks(data: bytes) -> list[bytes]:
    """Cut `data` into pieces that each fit in a message."""
    return [data[at : at + MAX_MESSAGE_BYTES] for at in range(0, len(data), MAX_MESSAGE_BYTES)]


def market_key(run: str, market: str) -> str:
    """Return the Kafka key that keeps one market's messages in one partition, and so in order."""
    return f"{run}/{market}"
