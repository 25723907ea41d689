"""The records that make up a market's history. They use whole numbers, and hold no user's name.

A record is encoded as a MessagePack array of its tag and then its fields. Chains store these bytes
and the digest hashes them, so a field must never be moved, dropped or redefined.
"""

from enum import IntEnum
from typing import Annotated, NamedTuple

import msgspec
from msgspec import Meta

from cdna.model.units import DAY_S, LAST_TIME_S, POINTS

QOS_CLASSES = 4

Count = Annotated[int, Meta(ge=0, le=2**62)]
Micro = Annotated[int, Meta(ge=-(2**62), le=2**62)]
Points = Annotated[int, Meta(ge=0, le=POINTS)]
Address = Annotated[bytes, Meta(min_length=20, max_length=20)]
QosClass = Annotated[int, Meta(ge=0, lt=QOS_CLASSES)]


class Side(IntEnum):
    """The two sides of a trade."""

    BUYER = 0
    SELLER = 1


class _Record(msgspec.Struct, frozen=True, array_like=True, forbid_unknown_fields=True, gc=False):
    """The base class of all records, which encodes each as an array."""


class Charter(_Record, frozen=True, tag=0):
    """A market's first record: the rules that an auditor needs to recompute its trust."""

    origin_s: Annotated[int, Meta(ge=0, le=LAST_TIME_S)]
    round_s: Annotated[int, Meta(ge=1, le=DAY_S)]
    report_rounds: Count
    scheme: str
    trust_threshold: float
    trust: dict[str, str | float]

    def time_s(self, round_number: int) -> int:
        """Return the Unix time at which a round begins."""
        return self.origin_s + round_number * self.round_s

    def market_settings(self) -> dict[str, str | bool | float]:
        """Return the recorded market settings. Any that is missing has its value of version 1."""
        return {}


class Charter2(Charter, frozen=True, tag=5):
    """Version 2 of a charter, which also has the market settings that version 1 lacked."""

    market: dict[str, str | bool | float]

    def market_settings(self) -> dict[str, str | bool | float]:
        """Return the recorded market settings."""
        return self.market


class User(_Record, frozen=True, tag=1):
    """A user's registration. Other records refer to the user by its `number`."""

    number: Count
    address: Address
    qos_class: QosClass


class Trade(_Record, frozen=True, tag=2):
    """A recorded match: its terms, its payments, and the trust and shares that it was made with.

    `buyer` and `seller` are user numbers, and `price_micro` is in micro-credits a GB. Each net
    amount is what a party receives less what it pays, and the four sum to zero.
    """

    number: Count
    buyer: Count
    seller: Count
    channel: Count
    volume_bytes: Count
    price_micro: Count
    buyer_net_micro: Micro
    seller_net_micro: Micro
    secondary_net_micro: Micro
    primary_net_micro: Micro
    trust_in_seller: Points
    trust_in_buyer: Points
    subsidy: Points
    revenue_share: Points

    @property
    def nets_micro(self) -> tuple[int, int, int, int]:
        """The net amounts of the buyer, seller, secondary operator and primary operator."""
        return (
            self.buyer_net_micro,
            self.seller_net_micro,
            self.secondary_net_micro,
            self.primary_net_micro,
        )

    def party(self, side: int) -> int:
        """Return the user number of the buyer or of the seller, according to `side`."""
        return self.buyer if side == Side.BUYER else self.seller

    def settled_micro(self, delivered: int | None, paid: int | None) -> tuple[int, int, int, int]:
        """Return the four net amounts, multiplied by the share delivered and the share paid.

        The shares are in points. None means that no report came, and counts as a full share. Each
        amount is rounded toward zero, except the primary operator's, which keeps the sum at zero.
        """
        share = (POINTS if delivered is None else delivered) * (POINTS if paid is None else paid)
        buyer = _scaled(self.buyer_net_micro, share)
        seller = _scaled(self.seller_net_micro, share)
        secondary = _scaled(self.secondary_net_micro, share)
        return buyer, seller, secondary, -(buyer + seller + secondary)

    def figures(self, delivered: int | None, paid: int | None) -> tuple[float | None, ...]:
        """Return the numbers that tables show of a trade, from its volume to its settled amounts.

        The arguments are as for `settled_micro`. In the result, shares are between 0 and 1.
        """
        trust = (self.trust_in_seller, self.trust_in_buyer, self.subsidy, self.revenue_share)
        return (
            self.volume_bytes,
            self.price_micro,
            *self.nets_micro,
            *(None if points is None else points / POINTS for points in (*trust, delivered, paid)),
            *(max(min(net, 2**63 - 1), -(2**63)) for net in self.settled_micro(delivered, paid)),
        )


class Report(_Record, frozen=True, tag=3):
    """One side's report on a trade: the share delivered (buyer) or the share paid (seller)."""

    trade: Count
    side: Side
    share: Points
    signature: bytes = b""


class Report2(Report, frozen=True, tag=6):
    """A report whose signature is of type 2, which also covers its side and its author's amount."""


class Score(_Record, frozen=True, tag=4):
    """A user's scores after a round's reports about it."""

    user: Count
    reliability: Points
    standing: Points
    """The mean trust that the user's past partners have in it."""


class PayBasis(_Record, frozen=True, tag=7):
    """The two terms that a trade's amounts follow from, besides those in the trade itself.

    In the centralized scheme they are the price of the seller's plan, and its spare bytes. In the
    hybrid scheme they are the price of the data a GB, and the channel's availability in billionths.
    """

    trade: Count
    price_micro: Count
    quantity: Count


class Commitment(_Record, frozen=True, tag=8):
    """The Merkle root of the salted orders that stood in a round, which its evidence must match."""

    root: Annotated[bytes, Meta(min_length=32, max_length=32)]
    orders: Count
    stable: bool
    """False if the scheme admits that it missed its aim: a stable matching, or a proven optimum."""


Record = Charter | Charter2 | User | Trade | Report | Report2 | Score | PayBasis | Commitment
KINDS: tuple[type[Record], ...] = (Charter, User, Report, Score, Trade, PayBasis, Commitment)
"""The kinds of record, in the order that they have in a round."""


def kind_of(record: Record) -> type[Record]:
    """Return which of `KINDS` the record is, whatever its version."""
    return (
        Charter
        if isinstance(record, Charter)
        else Report
        if isinstance(record, Report)
        else type(record)
    )


class Round(NamedTuple):
    """One round's records, in the order of `KINDS`."""

    market: str
    number: int
    records: list[Record]

    def unsigned_records(self) -> list[Record]:
        """Return the records without what differs between ledgers, such as signatures."""
        return [
            Report(r.trade, r.side, r.share) if isinstance(r, Report) else r
            for r in self.records
            if not isinstance(r, PayBasis | Commitment)
        ]


def _scaled(micro: int, share: int) -> int:
    """Multiply `micro` by `share / POINTS**2`, rounding toward zero."""
    return micro * share // POINTS**2 if micro > 0 else -(-micro * share // POINTS**2)


def trade_id(market: str, number: int) -> str:
    """Return the id by which users know a trade, such as "main-17"."""
    return f"{market}-{number}"


def qos_class(min_sinr_db: float) -> int:
    """Return the QoS class nearest to `min_sinr_db`. Classes 0 to 3 are 5, 10, 15 and 20 dB."""
    return min(max(round(min_sinr_db / 5) - 1, 0), QOS_CLASSES - 1)
