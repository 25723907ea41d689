"""What a market remembers between rounds, apart from trust. Users go by number."""

import msgspec

from cdna.model.events import Order
from cdna.model.records import Record, Report, Trade


class OpenTrade(msgspec.Struct, array_like=True, gc=False):
    """A trade that can still be reported on."""

    trade: Trade
    round: int
    reported: int = 0
    """A bit for each side that has."""


class State(msgspec.Struct):
    names: list[str] = []
    addresses: list[str] = []
    orders: dict[int, Order] = {}
    rounds_left: dict[int, int] = {}
    """For the orders that stand beyond the open round, how much longer."""
    closed_channels: list[int] = []
    matching: list[Trade] = []
    """Last round's trades."""
    open_trades: list[OpenTrade] = []
    """The newest trades, in order."""
    reports: list[Report] = []
    """Accepted since the last round closed."""
    unrecorded: list[Record] = []
    """The charter and the users that the next round will put on record."""
    sold_bytes: dict[int, int] = {}
    """By each seller in this billing period. A trade counts in full until it is reported on."""
    last_round: int = -1
    trades: int = 0
