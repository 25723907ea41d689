"""The events that a market receives, the notices that it sends, and its reasons for refusing."""

from enum import StrEnum
from typing import Annotated, Literal

from msgspec import Meta

from cdna.documents.validation import Strict
from cdna.model import ranges
from cdna.model.reasons import Reason
from cdna.model.records import Count, Micro, QosClass
from cdna.model.units import DAY_S

DEFAULT_MARKET = "main"
MAX_MARKET_LENGTH = 64

HexAddress = Annotated[str, Meta(pattern="^0x[0-9a-fA-F]{40}$", max_length=42)]
HexSignature = Annotated[str, Meta(pattern="^0x[0-9a-fA-F]{130}$", max_length=132)]
Offset = Annotated[float, Meta(ge=0, le=DAY_S)]
Duration = Annotated[float, Meta(gt=0, le=DAY_S)]
Rounds = Annotated[int, Meta(ge=1, le=1_000_000)]


class Event(Strict, frozen=True, tag_field="type", tag=str.lower, omit_defaults=True):
    """The base class of all events. In JSON, `type` holds the class's name in lower case."""


class Register(Event, frozen=True):
    """Register a user, with the address that identifies it on the chain."""

    user: ranges.Id
    address: HexAddress
    qos_class: QosClass = 1


class _Order(Event, frozen=True):
    """The fields that a bid and an offer share: who, where, when, and the size of the plan."""

    user: ranges.Id
    x: ranges.Coordinate
    y: ranges.Coordinate
    start_s: Offset = 0.0
    duration_s: Duration | None = None
    plan_gb: ranges.Gigabytes = 10.0


class Bid(_Order, frozen=True):
    """Ask to buy data in each of the next `rounds` rounds.

    The bid begins `start_s` seconds into each round. It replaces any bid or offer that the user
    has.
    """

    min_sinr_db: ranges.Decibels = 10.0
    max_gb: Annotated[float, Meta(ge=1e-9, le=ranges.MAX_PLAN_GB)] | None = None
    rounds: Rounds = 1
    max_price: ranges.Credits | None = None
    """The most that the buyer pays for a GB, after any subsidy."""


class Offer(_Order, frozen=True):
    """Offer to sell data, by relaying buyers' traffic, in each of the next `rounds` rounds.

    `plan_gb` and `spare_gb` are the volumes for a whole billing period, before any sale.
    """

    spare_gb: ranges.Gigabytes | None = None
    availability: Annotated[list[ranges.Share], Meta(max_length=ranges.MAX_CHANNELS)] | None = None
    plan_price: ranges.Credits = 1.0
    energy_cost: ranges.Credits = 0.0
    rounds: Rounds = 1
    min_price: ranges.Credits | None = None
    """The least that the seller keeps for a GB."""


class Withdraw(Event, frozen=True):
    """Take back the user's bid or offer."""

    user: ranges.Id


class Channel(Event, frozen=True):
    """Open or close a channel throughout the market."""

    channel: Annotated[int, Meta(ge=0, lt=ranges.MAX_CHANNELS)]
    open: bool


class Proof(Strict, frozen=True, omit_defaults=True):
    """The signature on a report, with the trade's terms as they were announced to its author."""

    author: HexAddress
    partner: HexAddress
    volume_bytes: Count
    price_micro: Count
    signature: HexSignature
    side: Literal["buyer", "seller"] | None = None
    """The author's side. A signature of type 1 covers neither this nor `net_micro`."""
    net_micro: Micro = 0
    """What the author receives, less what it pays."""

    def compact(self) -> bytes:
        """Return the signature in the 64 bytes of EIP-2098, where the top bit of s holds v."""
        signature = bytearray.fromhex(self.signature[2:])
        signature[32] |= signature.pop() % 27 << 7
        return bytes(signature)


class Report(Event, frozen=True):
    """Report the share of a trade that the other side delivered or paid.

    The buyer reports the share delivered, and the seller reports the share paid.
    """

    user: ranges.Id
    trade: Count
    share: ranges.Share
    proof: Proof | None = None


Order = Bid | Offer
Input = Register | Bid | Offer | Withdraw | Channel | Report


class _Notice(Event, frozen=True, forbid_unknown_fields=False):
    """The base class of what a market announces about a round.

    A later release may add fields, so a reader ignores those that it does not know.
    """

    round: int


class Match(_Notice, frozen=True):
    """A trade for the round that begins when this notice is sent.

    `trade` is the number to give in a report on it. `price_micro` is in micro-credits a GB.
    """

    trade: Count
    buyer: str
    seller: str
    channel: int
    volume_bytes: Count
    price_micro: Count
    buyer_address: HexAddress
    seller_address: HexAddress
    buyer_net_micro: Micro | None = None
    seller_net_micro: Micro | None = None
    """Each side's amount, which its report signs. A market on a ledger of version 1 gives none."""


class Unmatched(_Notice, frozen=True):
    """A bid that found no seller in this round."""

    buyer: str
    reason: Reason


class Score(_Notice, frozen=True):
    """A user's scores, sent after new reports about that user.

    `reliability` is a moving average of those reports. `standing` is the mean trust that the user's
    past partners have in it.
    """

    user: str
    reliability: float
    standing: float


Notice = Match | Unmatched | Score


class Refusal(StrEnum):
    """Why a message or an event had no effect."""

    OVERSIZED = "oversized"
    TOO_DEEP = "too_deep"
    MALFORMED = "malformed"
    UNKNOWN_VERSION = "unknown_version"
    OUT_OF_RANGE = "out_of_range"
    WRONG_TOPIC = "wrong_topic"
    BAD_SIGNATURE = "bad_signature"
    WRONG_LEDGER = "wrong_ledger"
    UNKNOWN_RUN = "unknown_run"
    NOT_ALLOWED = "not_allowed"
    REPEATED_MESSAGE = "repeated_message"
    NOT_REGISTERED = "not_registered"
    ALREADY_REGISTERED = "already_registered"
    UNKNOWN_TRADE = "unknown_trade"
    NOT_YOUR_TRADE = "not_your_trade"
    WRONG_TERMS = "wrong_terms"
    LATE_REPORT = "late_report"
    REPEATED_REPORT = "repeated_report"
    OVERLOADED = "overloaded"
    LEDGER_REFUSED = "ledger_refused"


class RefusedError(Exception):
    """An event was refused and changed nothing. `reason` is a code, and `detail` explains it."""

    def __init__(self, reason: Refusal, detail: str) -> None:
        super().__init__(f"{reason}: {detail}")
        self.reason, self.detail = reason, detail
