"""What a market remembers between rounds, apart from trust. Users go by number."""

import msgspec

from cdna.events import Order
from cdna.records import Record, Report, Trade


class StandingOrder(msgspec.Struct, array_like=True, gc=False):
    order: Order
    rounds_left: int


class OpenTrade(msgspec.Struct, array_like=True):
    """A trade that can still be reported on."""

    trade: Trade
    round: int
    reported: list[bool]
    """For each side, whether it has reported."""


class State(msgspec.Struct):
    names: list[str] = []
    addresses: list[bytes] = []
    orders: dict[int, StandingOrder] = {}
    closed_channels: list[int] = []
    matching: dict[int, tuple[int, int]] = {}
    """Last round's seller and channel for each buyer."""
    open_trades: dict[int, OpenTrade] = {}
    reports: list[Report] = []
    """Accepted since the last round closed."""
    unrecorded: list[Record] = []
    """The charter and the users that the next round will put on record."""
    sold_bytes: dict[int, int] = {}
    """By each seller in this billing period. A trade counts in full until it is reported on."""
    last_round: int = -1
    trades: int = 0
