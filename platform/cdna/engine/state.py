"""What a market remembers between rounds, apart from trust. Users are identified by number."""

import msgspec

from cdna.model.events import Order
from cdna.model.records import Record, Report, Report2, Trade


class OpenTrade(msgspec.Struct, array_like=True, gc=False):
    """A trade that can still be reported on."""

    trade: Trade
    round: int
    reported: int = 0
    """A bit mask of the sides that have reported on this trade."""


class State(msgspec.Struct):
    """The part of an engine that changes as it takes events and closes rounds, apart from trust."""

    names: list[str] = []
    addresses: list[str] = []
    orders: dict[int, Order] = {}
    """Each user's standing order."""
    rounds_left: dict[int, int] = {}
    """For each user whose order stands beyond the open round, how many more rounds it stands."""
    closed_channels: list[int] = []
    matching: list[Trade] = []
    """Last round's trades."""
    searched_groups: list[int] = []
    """The fingerprints of the last round's groups. A group that is unchanged needs no search."""
    open_trades: list[OpenTrade] = []
    """The newest trades, which can still be reported on, in order of their numbers."""
    reports: list[Report | Report2] = []
    """The reports accepted since the last round closed."""
    unrecorded: list[Record] = []
    """The charter and the users that the next round will put on record."""
    sold_bytes: dict[int, int] = {}
    """What each seller has sold in this billing period. A trade counts in full until its buyer
    reports how much was delivered."""
    last_round: int = -1
    trades: int = 0
    """How many trades the market has made, which is also the next trade's number."""
    ledger_version: int = 1
    """The version of the ledger that the records are for. Version 1 has fewer kinds of them."""
