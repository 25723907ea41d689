"""Finding groups of users whose trades look arranged: rings and wash traders.

The evidence comes from the chain, but the verdict is only an inference and is not recorded there.
"""

import sqlite3
from collections import defaultdict
from collections.abc import Iterable
from typing import Any, NamedTuple

from scipy.cluster.hierarchy import DisjointSet

_PERFECT, _POOR = 0.995, 0.8
_FEWEST_TRADES, _FEWEST_CRITICS = 3, 2
_CLOSED_SHARE, _LARGEST_WASH = 0.9, 8
_FEWEST_WASH_TRADES = 6
"""A wash group needs more trades than a ring before it is listed.

No outsider complains about wash traders, and two honest neighbours can also have a short run of
perfect trades.
"""
_PAIRS = """SELECT buyer, seller, count(*), total(volume_bytes) / 1e9,
    total(buyer_settled_micro + seller_settled_micro), avg(coalesce(delivered, 1)),
    avg(coalesce(paid, 1)), min(id) FROM trades GROUP BY buyer, seller"""


class _Pair(NamedTuple):
    """Totals and mean reported shares over all trades between one buyer and one seller."""

    buyer: str
    seller: str
    trades: int
    volume_gb: float
    drawn_micro: float
    """The net gain of the buyer and the seller together, which the operators paid for."""
    delivered: float
    paid: float
    example: str
    """The id of one of the pair's trades."""

    @property
    def perfect(self) -> bool:
        """Whether the two have traded repeatedly, with almost perfect reports from both."""
        return self.trades >= _FEWEST_TRADES and min(self.delivered, self.paid) >= _PERFECT

    def rating_of(self, user: str) -> float:
        """Return the mean share that the other party reported `user` to have delivered or paid."""
        return self.delivered if user == self.seller else self.paid


def suspects(db: sqlite3.Connection) -> list[dict[str, Any]]:
    """Return the suspected rings, then the suspected wash traders, each with its evidence.

    A ring's members praise each other and cheat outsiders. Wash traders also praise each other, but
    hardly ever trade with outsiders.
    """
    pairs_of = defaultdict[str, list[_Pair]](list)
    for pair in map(_Pair._make, db.execute(_PAIRS)):
        pairs_of[pair.buyer].append(pair)
        pairs_of[pair.seller].append(pair)

    def criticised(user: str) -> bool:
        """Return whether most partners outside the user's perfect pairs rate it poorly."""
        ratings = [pair.rating_of(user) for pair in pairs_of[user] if not pair.perfect]
        critics = sum(share < _POOR for share in ratings)
        return critics >= min(_FEWEST_CRITICS, len(ratings)) and 2 * critics > len(ratings)

    def isolated(user: str) -> bool:
        """Return whether nearly all of the user's volume is traded within perfect pairs."""
        return _volume_gb(p for p in pairs_of[user] if p.perfect) >= _CLOSED_SHARE * _volume_gb(
            pairs_of[user]
        )

    flagged = {user for user in pairs_of if criticised(user) or isolated(user)}
    groups = DisjointSet(flagged)
    for pair in (pair for user in flagged for pair in pairs_of[user] if pair.perfect):
        if {pair.buyer, pair.seller} <= flagged:
            groups.merge(pair.buyer, pair.seller)

    found = []
    for members in (group for group in groups.subsets() if len(group) > 1):
        evidence = _evidence(members, pairs_of)
        if any(map(criticised, members)):
            found.append({"kind": "ring", **evidence})
        elif (
            len(members) <= _LARGEST_WASH
            and evidence["trades"] >= _FEWEST_WASH_TRADES
            and evidence["inside_share"] >= _CLOSED_SHARE
        ):
            found.append({"kind": "wash", **evidence})
    return sorted(found, key=lambda each: (each["kind"], -each["trades"], each["users"]))


def _evidence(members: set[str], pairs_of: dict[str, list[_Pair]]) -> dict[str, Any]:
    """Summarise a group's trades with each other, and compare them with its outside trades."""
    theirs = [(user, pair) for user in sorted(members) for pair in pairs_of[user]]
    inside = [pair for user, pair in theirs if user == pair.buyer and pair.seller in members]
    outside = [(user, pair) for user, pair in theirs if not {pair.buyer, pair.seller} <= members]
    whole_gb = _volume_gb(inside) + _volume_gb(pair for _, pair in outside)
    return {
        "users": sorted(members),
        "trades": sum(pair.trades for pair in inside),
        "volume_gb": _volume_gb(inside),
        "inside_share": _volume_gb(inside) / whole_gb if whole_gb else 1.0,
        "rated_inside": _mean([(pair.delivered + pair.paid) / 2 for pair in inside]),
        "rated_outside": _mean([pair.rating_of(user) for user, pair in outside]),
        "subsidy_drawn_micro": round(sum(pair.drawn_micro for pair in inside)),
        "example_trade": inside[0].example,
    }


def _volume_gb(pairs: Iterable[_Pair]) -> float:
    return sum(pair.volume_gb for pair in pairs)


def _mean(values: list[float]) -> float | None:
    return sum(values) / len(values) if values else None
