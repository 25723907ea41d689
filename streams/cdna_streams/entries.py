"""What the stages write for each other, as MessagePack. Not public, but stored in Kafka.

An entry's tag is its format's version too: a changed entry gets a new tag.
"""

import msgspec

from cdna.records import Record
from cdna_streams.messages import Envelope, Open
from cdna_streams.topics import Output, Topic, market_key


class _Entry(msgspec.Struct, frozen=True):
    run: str


class _MarketEntry(_Entry, frozen=True):
    market: str


class Accepted(_MarketEntry, frozen=True, tag="accepted"):
    """The well-formed events of a client's message."""

    topic: Topic
    partition: int
    offset: int
    envelope: Envelope
    events: bytes
    """A JSON list, with null in the place of each event that intake rejected."""

    @property
    def source(self) -> str:
        return f"{self.topic}/{self.partition}/{self.offset}"


class Founded(_MarketEntry, frozen=True, tag="founded"):
    """The settings of a live market, fixed by the first worker to meet it."""

    terms: Open


class Tick(_MarketEntry, frozen=True, tag="tick"):
    """The clock has reached a live round."""

    round: int


class Recorded(_MarketEntry, frozen=True, tag="recorded"):
    """The chain holds the market's rounds up to this one."""

    round: int


JournalEntry = Accepted | Founded | Tick | Recorded


class Records(_MarketEntry, frozen=True, tag="records"):
    """A round's records, or a part of them."""

    number: int
    """Counts the market's entries, by which the recorder knows one that comes again."""
    ledger: str
    round: int
    records: list[Record]
    completes_round: bool = True
    urgent: bool = False
    """The market will soon have to wait for the chain."""
    ends_market: bool = False


class Flush(_Entry, frozen=True, tag="flush"):
    """The run's records have waited long enough for their batch to fill."""


RecordsEntry = Records | Flush


class Sealed(_Entry, frozen=True, tag="sealed"):
    """A batch, as it goes on the chain."""

    sequence: int
    root: bytes
    payload: bytes


class Ended(_MarketEntry, frozen=True, tag="ended"):
    """All of the market's records are sealed."""


BatchesEntry = Sealed | Ended

read_journal = msgspec.msgpack.Decoder(JournalEntry).decode
read_records = msgspec.msgpack.Decoder(RecordsEntry).decode
read_batches = msgspec.msgpack.Decoder(BatchesEntry).decode


def entry(content: JournalEntry | RecordsEntry | BatchesEntry) -> Output:
    """A market's journal is keyed by market; what leads to one chain is keyed by run."""
    value = msgspec.msgpack.encode(content)
    if isinstance(content, JournalEntry):
        return Output(Topic.JOURNAL, market_key(content.run, content.market), value)
    topic = Topic.RECORDS if isinstance(content, RecordsEntry) else Topic.BATCHES
    return Output(topic, content.run, value)
