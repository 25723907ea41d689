"""The JSON that clients send and receive. `docs/schemas` is generated from these types."""

from collections.abc import Iterator, Sequence
from typing import Annotated, Literal, TypeVar

import msgspec
from msgspec import Meta, Raw

from cdna.documents.validation import Strict
from cdna.identity.signing import EMBEDDED, Domain, message_digest
from cdna.model import events
from cdna.model.events import (
    DEFAULT_MARKET,
    MAX_MARKET_LENGTH,
    Event,
    HexAddress,
    HexSignature,
    Refusal,
)
from cdna.model.records import Count
from cdna.model.units import LAST_TIME_S
from cdna.settings import Settings
from cdna_ledger.chain.location import ChainKind
from cdna_ledger.contract.artifact import LEDGER_VERSION
from cdna_streams.wire.topics import MAX_MESSAGE_BYTES, Output, Topic, market_key

VERSION: Literal[1] = 1
LIVE = "live"
"""The name of the run whose rounds close on the clock. Any other run is a replay."""
MAX_EVENTS = 5000
MAX_DEPTH = 8

Market = Annotated[str, Meta(min_length=1, max_length=MAX_MARKET_LENGTH)]
Run = Annotated[str, Meta(pattern=r"^[a-z0-9][a-z0-9_-]*$", max_length=64)]
_ROOM_BYTES = MAX_MESSAGE_BYTES - 4096
_T = TypeVar("_T")


class ReplayControl(Event, frozen=True):
    """An event with which a replay drives a market, in place of a clock. These are not public."""


class Open(ReplayControl, frozen=True):
    """Begin a replay's market. A live market is founded on the same terms."""

    settings: Settings
    origin_s: Annotated[int, Meta(ge=0, le=LAST_TIME_S)]
    chain: ChainKind = "embedded"
    base: Count = 0
    """How many batches the ledger already holds. Markets recorded in them continue from there."""
    archive: bool = False
    """Whether to send each round's snapshot and result to the `rounds` topic."""
    ledger_version: Annotated[int, Meta(ge=1, le=LEDGER_VERSION)] = 1


class Close(ReplayControl, frozen=True):
    """Close a replay's round, once this event has arrived on both `bids` and `reports`."""

    round: Annotated[int, Meta(ge=0, le=LAST_TIME_S)]


class End(ReplayControl, frozen=True):
    """End a replay's market."""


Sent = events.Input | Open | Close | End


class Envelope(Strict, frozen=True, kw_only=True, omit_defaults=True):
    """The fields that every message to a market has besides its events."""

    version: Literal[1]
    market: Market = DEFAULT_MARKET
    run: Run = LIVE
    ledger: Domain = EMBEDDED
    sender: HexAddress
    sequence: Count
    signature: HexSignature


class Request(Envelope, frozen=True, kw_only=True):
    """A signed message to a market, with one event or a batch of them."""

    events: Raw
    """The events as undecoded JSON, because the signature covers that exact text."""

    def digest(self, topic: Topic) -> bytes:
        """Return the hash that the sender must have signed to send this message on `topic`."""
        return message_digest(
            self.ledger, topic, self.run, self.market, self.sequence, bytes(self.events)
        )


class Result(msgspec.Struct, frozen=True, kw_only=True):
    """What a market announces when it closes a round. A large round comes in several parts."""

    version: Literal[1]
    market: str
    run: str
    round: int
    time: str
    part: int
    parts: int
    stable: bool
    events: list[events.Notice]


class Rejection(msgspec.Struct, frozen=True, kw_only=True):
    """A notice that a message, or one event in it, had no effect, and the reason why."""

    version: Literal[1]
    id: str
    market: str | None
    run: str | None
    reason: Refusal
    detail: str
    excerpt: str
    sender: str | None = None
    """The address that signed the rejected message, if its signature holds."""


def rejection(
    source: str,
    reason: Refusal,
    detail: str,
    about: tuple[str, str] | None,
    excerpt: bytes = b"",
    sender: str | None = None,
) -> Output:
    """Build a message for the `rejected` topic.

    `source` identifies what was rejected, and becomes the rejection's id. `about` is the run and
    the market, if they are known. `excerpt` is the rejected text, of which the start is quoted.
    """
    run, market = about or (None, None)
    rejected = Rejection(
        version=VERSION,
        id=source,
        market=market,
        run=run,
        reason=reason,
        detail=detail[:500],
        excerpt=excerpt[:500].decode(errors="replace"),
        sender=sender,
    )
    return Output(
        Topic.REJECTED, market_key(*about) if about else source, msgspec.json.encode(rejected)
    )


def portions(items: Sequence[_T]) -> Iterator[tuple[Sequence[_T], bytes]]:
    """Split `items` into slices that each fit in a message, and yield each with its JSON.

    There is always at least one slice, even if `items` is empty.
    """
    start, length = 0, MAX_EVENTS
    while True:
        part = items[start : start + length]
        text = msgspec.json.encode(part)
        if len(text) <= _ROOM_BYTES or len(part) == 1:
            yield part, text
            start += len(part)
            if start == len(items):
                return
        length = min(max(int(0.95 * len(part) * _ROOM_BYTES / len(text)), 1), MAX_EVENTS)
