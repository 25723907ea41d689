"""The entries that the stages write to the internal topics, as MessagePack.

They are not public, but they are stored in Kafka. An entry's tag is also the version of its format,
so an entry gets a new tag if it changes by more than a field whose default keeps the old meaning.
"""

from typing import Literal

import msgspec

from cdna.identity.keccak import to_hex
from cdna.identity.signing import Domain, ReportTerms
from cdna.model.events import Proof, RefusedError, Report
from cdna.model.records import Record
from cdna.model.units import POINTS
from cdna_ledger.chain.location import ChainKind
from cdna_streams.wire.messages import LIVE, Open, rejection
from cdna_streams.wire.topics import Output, Topic, market_key

_GENERATION_ENTRIES = 2**40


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
    version: int = 1
    """The version of the ledger's contract, and so of its batches."""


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
    time_ms: int | None = None
    """The message's timestamp. Release 1 kept none, and took no message out of order."""
    signature: bytes = b""
    """The sender's signature, for the evidence. Release 1 kept none."""
    signed_events: bytes | None = None
    """The text that the sender signed, if it is not the same as `events`."""

    @property
    def source(self) -> str:
        """The topic, partition and offset of the client's message, for the ids of rejections."""
        return f"{self.topic}/{self.partition}/{self.offset}"

    def rejection(
        self, refused: RefusedError, index: int | None = None, excerpt: bytes = b""
    ) -> Output:
        """Return the rejection of this message, or of its event at `index`."""
        source = self.source if index is None else f"{self.source}/{index}"
        return rejection(source, refused.reason, refused.detail, self.about, excerpt, self.sender)


class Founded(_MarketEntry, frozen=True, tag="founded"):
    """The settings of a new live market, fixed by the first worker that sees the market."""

    terms: Open
    domain: Domain
    gateways: list[str]
    recorded_before: bool
    """Whether the ledger already holds this market, which is then restored from it."""
    only_if_used: bool = False
    """Whether the market is given up if it rejects all that waited for it. Release 1 kept it."""
    secret: bytes = b""
    """Random bytes from which the salts of the market's evidence follow."""


class Gateways(_MarketEntry, frozen=True, tag="gateways"):
    """The addresses that may sign for any user of a live market, from this entry on."""

    addresses: list[str]


class Tick(_MarketEntry, frozen=True, tag="tick"):
    """The market worker's clock has reached a live round, so that round is due to close."""

    round: int


class Recorded(_MarketEntry, frozen=True, tag="recorded"):
    """The chain holds the market's rounds up to and including this one."""

    round: int


class Posted(_MarketEntry, frozen=True, tag="posted"):
    """A report that was posted to the contract. The recorder has found who signed it."""

    author: str
    terms: ReportTerms
    signature: bytes
    """In the 64 bytes of EIP-2098, where the top bit of s holds v."""

    def event(self, user: str) -> Report:
        """Return the report as its author, whose id is `user`, would have sent it to Kafka."""
        terms, signature = self.terms, bytearray(self.signature)
        signature.append(27 + (signature[32] >> 7))
        signature[32] &= 127
        signed = (terms.partner, terms.volume_bytes, terms.price_micro, to_hex(bytes(signature)))
        side: Literal["buyer", "seller"] = "seller" if terms.side else "buyer"
        proof = Proof(self.author, *signed, side, terms.net_micro)
        return Report(user, terms.trade, terms.share / POINTS, proof)


JournalEntry = Accepted | Founded | Gateways | Tick | Recorded | Posted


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


def generation(number: int) -> int:
    """Return the generation to which a market's entry with this number belongs.

    A market that is rebuilt from the chain begins a new generation, whose numbers are above all
    earlier ones. Whatever the market sent before then looks like a duplicate, and is dropped.
    """
    return number // _GENERATION_ENTRIES


def next_generation(number: int) -> int:
    """Return the first number of the generation after that of `number`."""
    return (generation(number) + 1) * _GENERATION_ENTRIES


class Flush(_Entry, frozen=True, tag="flush"):
    """Tells the recorder to seal the run's records: they have waited long enough for more."""


class Relay(_Entry, frozen=True, tag="relay"):
    """Tells the recorder to pass on the contract's confirmed posts from `first` up to `end`."""

    first: int
    end: int
    reports: list[Posted]
    """Those of the posts that somebody has signed."""


RecordsEntry = Records | Flush | Relay


class Sealed(_Entry, frozen=True, tag="sealed"):
    """A finished batch, exactly as it goes on the chain."""

    sequence: int
    root: bytes
    payload: bytes


class Ended(_MarketEntry, frozen=True, tag="ended"):
    """A replay's market has ended, and all of its records are sealed into batches."""


BatchesEntry = Sealed | Ended


class Piece(_MarketEntry, frozen=True):
    """A part of some data about one round, which may be too large for one message."""

    round: int
    part: int
    parts: int
    data: bytes


class Archived(Piece, frozen=True, tag="archived"):
    """A piece of a round's snapshot and result, which a replay keeps in its run folder."""


class Evidence(Piece, frozen=True, tag="evidence"):
    """A piece of a round's evidence."""

    generation: int
    """A market that is rebuilt may close a void round's number again, in a later generation."""


read_rounds = msgspec.msgpack.Decoder(Archived | Evidence).decode
read_evidence = msgspec.msgpack.Decoder(Evidence).decode
read_journal = msgspec.msgpack.Decoder(JournalEntry).decode
read_records = msgspec.msgpack.Decoder(RecordsEntry).decode
read_batches = msgspec.msgpack.Decoder(BatchesEntry).decode


def entry(content: JournalEntry | RecordsEntry | BatchesEntry | Piece) -> Output:
    """Encode an entry as an output for the topic that carries its kind.

    Journal entries and pieces are keyed by market. Records and batches are keyed by run, so that
    everything bound for one chain stays in one partition. A replay's evidence goes with its
    archived rounds, so that no replay needs the right to read that of the live markets.
    """
    value = msgspec.msgpack.encode(content)
    if isinstance(content, Piece):
        is_secret = isinstance(content, Evidence) and content.run == LIVE
        topic = Topic.EVIDENCE if is_secret else Topic.ROUNDS
        return Output(topic, market_key(content.run, content.market), value)
    if isinstance(content, JournalEntry):
        return Output(Topic.JOURNAL, market_key(content.run, content.market), value)
    topic = Topic.RECORDS if isinstance(content, RecordsEntry) else Topic.BATCHES
    return Output(topic, content.run, value)
