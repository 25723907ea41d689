"""History: what a market puts on record each round, in whole numbers and with no names.

A record is a MessagePack array of its tag and then its fields. Chains hold these bytes and the
digest hashes them, so a field is never moved, dropped or redefined.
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
    BUYER = 0
    SELLER = 1


class _Record(msgspec.Struct, frozen=True, array_like=True, forbid_unknown_fields=True, gc=False):
    pass


class Charter(_Record, frozen=True, tag=0):
    """A market's first record: the rules that an auditor needs to recompute its trust."""

    origin_s: Annotated[int, Meta(ge=0, le=LAST_TIME_S)]
    round_s: Annotated[int, Meta(ge=1, le=DAY_S)]
    report_rounds: Count
    scheme: str
    trust_threshold: float
    trust: dict[str, str | float]

    def time_s(self, round_number: int) -> int:
        """When the round begins."""
        return self.origin_s + round_number * self.round_s


class User(_Record, frozen=True, tag=1):
    number: Count
    address: Address
    qos_class: QosClass


class Trade(_Record, frozen=True, tag=2):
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
        return (
            self.buyer_net_micro,
            self.seller_net_micro,
            self.secondary_net_micro,
            self.primary_net_micro,
        )

    def party(self, side: int) -> int:
        return self.buyer if side == Side.BUYER else self.seller

    def settled_micro(self, delivered: int | None, paid: int | None) -> tuple[int, int, int, int]:
        """The nets times the shares delivered and paid. A missing report complains of nothing.

        Each is rounded toward zero, and the primary operator's keeps the sum at zero.
        """
        share = (POINTS if delivered is None else delivered) * (POINTS if paid is None else paid)
        buyer = _scaled(self.buyer_net_micro, share)
        seller = _scaled(self.seller_net_micro, share)
        secondary = _scaled(self.secondary_net_micro, share)
        return buyer, seller, secondary, -(buyer + seller + secondary)


class Report(_Record, frozen=True, tag=3):
    """The buyer reports the share delivered, and the seller the share paid."""

    trade: Count
    side: Side
    share: Points
    signature: bytes = b""


class Score(_Record, frozen=True, tag=4):
    user: Count
    reliability: Points
    standing: Points
    """The mean trust that the user's past partners have in it."""


Record = Charter | User | Trade | Report | Score


class Round(NamedTuple):
    """One round's records, in the order charter, users, reports, scores, trades."""

    market: str
    number: int
    records: list[Record]


def _scaled(micro: int, share: int) -> int:
    return micro * share // POINTS**2 if micro > 0 else -(-micro * share // POINTS**2)


def trade_id(market: str, number: int) -> str:
    return f"{market}-{number}"


def qos_class(min_sinr_db: float) -> int:
    """The nearest of the classes at 5, 10, 15 and 20 dB."""
    return min(max(round(min_sinr_db / 5) - 1, 0), QOS_CLASSES - 1)
