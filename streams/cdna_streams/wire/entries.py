"""The entries that the stages write to the internal topics, as MessagePack.

They are not public, but they are stored in Kafka. An entry's tag is also the version of its format,
so an entry whose format changes gets a new tag.
"""

import msgspec

from cdna.identity.signing import Domain
from cdna.model.records import Record
from cdna_ledger.chain.location import ChainKind
from cdna_streams.wire.messages import Open
from cdna_streams.wire.topics import Output, Topic, market_key


class Destination(msgspec.Struct, frozen=True):
    """The ledger to which a market's records go."""

    chain: ChainKind
    domain: Domain
    base: int
    """How many batches the ledger had when the market was founded."""
    owner: str | None
    """The address that began the replay, or None for a live market.

    A ledger on a node takes only the replays that its own operator began.
    """


class _Entry(msgspec.Struct, frozen=True):
    """An entry that belongs to one run: a replay, or the live markets together."""

    run: str


class _MarketEntry(_Entry, frozen=True):
    """An entry that belongs to one market of a run."""

    market: str

    @property
    def about(self) -> tuple[str, str]:
        """The run and the market, as `rejection` takes them."""
        return self.run, self.market


class Accepted(_MarketEntry, frozen=True, tag="accepted"):
    """The well-formed events of a client's message, and where intake read that message."""

    topic: Topic
    partition: int
    offset: int
    domain: Domain
    sender: str
    """The address that signed the message. Intake has checked the signature."""
    sequence: int
    events: bytes
    """A JSON list, with null in the place of each event that intake rejected."""

    @property
    def source(self) -> str:
        """The topic, partition and offset of the client's message, for the ids of rejections."""
        return f"{self.topic}/{self.partition}/{self.offset}"


class Founded(_MarketEntry, frozen=True, tag="founded"):
    """The settings of a new live market, fixed by the first worker that sees the market."""

    terms: Open
    domain: Domain
    gateways: list[str]
    recorded_before: bool
    """Whether the ledger already holds this market, which is then restored from it."""


class Gateways(_MarketEntry, frozen=True, tag="gateways"):
    """The addresses that may sign for any user of a live market, from this entry on."""

    addresses: list[str]


class Tick(_MarketEntry, frozen=True, tag="tick"):
    """The market worker's clock has reached a live round, so that round is due to close."""

    round: int


class Recorded(_MarketEntry, frozen=True, tag="recorded"):
    """The chain holds the market's rounds up to and including this one."""

    round: int


JournalEntry = Accepted | Founded | Gateways | Tick | Recorded


class Records(_MarketEntry, frozen=True, tag="records"):
    """A round's records, or a part of them, on their way to the recorder."""

    number: int
    """Counts the market's entries from 1, so that the recorder can drop a duplicate."""
    destination: Destination
    round: int
    records: list[Record]
    completes_round: bool = True
    urgent: bool = False
    """Whether to seal a batch at once, because the market will soon have to wait for the chain."""
    ends_market: bool = False


class Flush(_Entry, frozen=True, tag="flush"):
    """Tells the recorder to seal the run's records: they have waited long enough for more."""


RecordsEntry = Records | Flush


class Sealed(_Entry, frozen=True, tag="sealed"):
    """A finished batch, exactly as it goes on the chain."""

    sequence: int
    root: bytes
    payload: bytes


class Ended(_MarketEntry, frozen=True, tag="ended"):
    """A replay's market has ended, and all of its records are sealed into batches."""


BatchesEntry = Sealed | Ended


class Archived(_MarketEntry, frozen=True, tag="archived"):
    """A piece of a round's snapshot and result, which a replay keeps in its run folder."""

    round: int
    part: int
    parts: int
    data: bytes


read_rounds = msgspec.msgpack.Decoder(Archived).decode
read_journal = msgspec.msgpack.Decoder(JournalEntry).decode
read_records = msgspec.msgpack.Decoder(RecordsEntry).decode
read_batches = msgspec.msgpack.Decoder(BatchesEntry).decode


def entry(content: JournalEntry | RecordsEntry | BatchesEntry | Archived) -> Output:
    """Encode an entry as an output for the topic that carries its kind.

    Journal entries and archived rounds are keyed by market. Records and batches are keyed by run,
    so that everything bound for one chain stays in one partition.
    """
    value = msgspec.msgpack.encode(content)
    if isinstance(content, JournalEntry | Archived):
        topic = Topic.ROUNDS if isinstance(content, Archived) else Topic.JOURNAL
        return Output(topic, market_key(content.run, content.market), value)
    topic = Topic.RECORDS if isinstance(content, RecordsEntry) else Topic.BATCHES
    return Output(topic, content.run, value)
