"""What the stages write for each other, as MessagePack. Not public, but stored in Kafka.

An entry's tag is its format's version too: a changed entry gets a new tag.
"""

import msgspec

from cdna.identity.signing import Domain
from cdna.model.records import Record
from cdna_ledger.chain.location import ChainKind
from cdna_streams.wire.messages import Open
from cdna_streams.wire.topics import Output, Topic, market_key


class Destination(msgspec.Struct, frozen=True):
    """Where a market's records go."""

    chain: ChainKind
    domain: Domain
    base: int
    """How many batches the ledger had when the market was founded."""
    owner: str | None
    """Who began the replay. A node's ledger takes only its operator's."""


class _Entry(msgspec.Struct, frozen=True):
    run: str


class _MarketEntry(_Entry, frozen=True):
    market: str

    @property
    def about(self) -> tuple[str, str]:
        return self.run, self.market


class Accepted(_MarketEntry, frozen=True, tag="accepted"):
    """The well-formed events of a client's message."""

    topic: Topic
    partition: int
    offset: int
    domain: Domain
    sender: str
    """Whose signature intake has checked."""
    sequence: int
    events: bytes
    """A JSON list, with null in the place of each event that intake rejected."""

    @property
    def source(self) -> str:
        return f"{self.topic}/{self.partition}/{self.offset}"


class Founded(_MarketEntry, frozen=True, tag="founded"):
    """The settings of a live market, fixed by the first worker to meet it."""

    terms: Open
    domain: Domain
    gateways: list[str]
    recorded_before: bool


class Gateways(_MarketEntry, frozen=True, tag="gateways"):
    """Who may sign for any user of a live market, from here on."""

    addresses: list[str]


class Tick(_MarketEntry, frozen=True, tag="tick"):
    """The clock has reached a live round."""

    round: int


class Recorded(_MarketEntry, frozen=True, tag="recorded"):
    """The chain holds the market's rounds up to this one."""

    round: int


JournalEntry = Accepted | Founded | Gateways | Tick | Recorded


class Records(_MarketEntry, frozen=True, tag="records"):
    """A round's records, or a part of them."""

    number: int
    """Counts the market's entries, by which the recorder knows one that comes again."""
    destination: Destination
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


class Archived(_MarketEntry, frozen=True, tag="archived"):
    """A piece of a round's snapshot and result, for the folder of its replay."""

    round: int
    part: int
    parts: int
    data: bytes


read_rounds = msgspec.msgpack.Decoder(Archived).decode
read_journal = msgspec.msgpack.Decoder(JournalEntry).decode
read_records = msgspec.msgpack.Decoder(RecordsEntry).decode
read_batches = msgspec.msgpack.Decoder(BatchesEntry).decode


def entry(content: JournalEntry | RecordsEntry | BatchesEntry | Archived) -> Output:
    """A market's journal is keyed by market; what leads to one chain is keyed by run."""
    value = msgspec.msgpack.encode(content)
    if isinstance(content, JournalEntry | Archived):
        topic = Topic.ROUNDS if isinstance(content, Archived) else Topic.JOURNAL
        return Output(topic, market_key(content.run, content.market), value)
    topic = Topic.RECORDS if isinstance(content, RecordsEntry) else Topic.BATCHES
    return Output(topic, content.run, value)
