"""The Kafka topics, and the types for messages that are read from them and sent to them."""

from enum import StrEnum
from typing import NamedTuple

from cdna.model.events import Refusal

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
    EVIDENCE = "evidence"
    STATE = "state"


LOGS = (Topic.BIDS, Topic.REPORTS, Topic.JOURNAL, Topic.RECORDS)
"""The topics that stages read. Each of their partitions has its own partition of `STATE`."""

TOPICS_OF_ROLE = {
    "intake": (Topic.BIDS, Topic.REPORTS),
    "market": (Topic.JOURNAL,),
    "recorder": (Topic.RECORDS,),
}
"""The topics that the workers of each role read."""

ANNOUNCED = (Topic.MATCHES, Topic.SCORES, Topic.REJECTED)
"""The topics on which a market answers its clients."""

PUBLIC = (Topic.BIDS, Topic.REPORTS, *ANNOUNCED)
"""The topics that a live market's clients use."""

_FOR_EVER = {"cleanup.policy": "delete", "retention.ms": "-1", "retention.bytes": "-1"}
_BROKERS_TIME = {"message.timestamp.type": "LogAppendTime"}
CONFIGS = {
    Topic.BIDS: _BROKERS_TIME,  # A sender's rate is measured by these timestamps.
    Topic.REPORTS: _BROKERS_TIME,
    Topic.JOURNAL: _FOR_EVER | {"retention.ms": str(30 * 86_400_000)},
    Topic.RECORDS: _FOR_EVER,
    Topic.BATCHES: _FOR_EVER,  # A recorder with an empty disk needs every batch.
    Topic.EVIDENCE: _FOR_EVER,  # A round can be audited only for as long as its evidence is kept.
    Topic.STATE: {"cleanup.policy": "compact", "segment.ms": "600000"},
}
"""The settings that each topic is created with, beyond the broker's defaults."""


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
    time_ms: int = 0
    """The record's timestamp, which its producer may have chosen, or 0 if it has none."""
    unreadable: tuple[Refusal, str] | None = None
    """Why a batch could not be unpacked. Such a batch is one empty message, at its last offset."""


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
