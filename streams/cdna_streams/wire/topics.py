"""The topics, and what goes in and out of them."""

from enum import StrEnum
from typing import NamedTuple

MAX_MESSAGE_BYTES = 500_000
"""Half of what Kafka takes by default, which leaves room to wrap a message and pass it on."""


class Topic(StrEnum):
    """On a broker, each name has the configured prefix and a dot before it."""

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
"""The topics that stages read. Each of their partitions has a partition of STATE to itself."""

CONFIGS = {
    Topic.BATCHES: {"retention.ms": "-1"},  # A recorder with an empty disk needs them all.
    Topic.STATE: {"cleanup.policy": "compact", "segment.ms": "600000"},
}


class Log(NamedTuple):
    """One partition: the unit of order, and of work that can move between workers."""

    topic: Topic
    partition: int

    def __str__(self) -> str:
        return f"{self.topic}/{self.partition}"


class Message(NamedTuple):
    log: Log
    offset: int
    key: bytes
    value: bytes


class Output(NamedTuple):
    topic: Topic
    key: str
    value: bytes


def chunks(data: bytes) -> list[bytes]:
    """Cut `data` into pieces that each fit a message."""
    return [data[at : at + MAX_MESSAGE_BYTES] for at in range(0, len(data), MAX_MESSAGE_BYTES)]


def market_key(run: str, market: str) -> str:
    return f"{run}/{market}"
