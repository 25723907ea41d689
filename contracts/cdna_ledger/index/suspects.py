"""Groups whose trades look arranged. The evidence is on the chain; the verdict is not."""

import sqlite3
from collections import defaultdict
from collections.abc import Iterable
from typing import Any, NamedTuple

from scipy.cluster.hierarchy import DisjointSet

_PERFECT, _POOR = 0.995, 0.8
_FEWEST_TRADES, _FEWEST_CRITICS = 3, 2
_CLOSED_SHARE, _LARGEST_WASH = 0.9, 8
_FEWEST_WASH_TRADES = 6
"""No outsider speaks against wash traders, and two good neighbours have short perfect runs."""
_PAIRS = """SELECT buyer, seller, count(*), total(volume_bytes) / 1e9,
    total(buyer_settled_micro + seller_settled_micro), avg(coalesce(delivered, 1)),
    avg(coalesce(paid, 1)), min(id) FROM trades GROUP BY buyer, seller"""


class _Pair(NamedTuple):
    buyer: str
    seller: str
    trades: int
    volume_gb: float
    drawn_micro: float
    """What the two gained together, which the operators paid."""
    delivered: float
    paid: float
    example: str

    @property
    def cosy(self) -> bool:
        return self.trades >= _FEWEST_TRADES and min(self.delivered, self.paid) >= _PERFECT

    def said_of(self, user: str) -> float:
        return self.delivered if user == self.seller else self.paid


def suspects(db: sqlite3.Connection) -> list[dict[str, Any]]:
    """Rings, who praise each other and fail outsiders; then wash traders, who meet none."""
    pairs_of = defaultdict[str, list[_Pair]](list)
    for pair in map(_Pair._make, db.execute(_PAIRS)):
        pairs_of[pair.buyer].append(pair)
        pairs_of[pair.seller].append(pair)

    def criticised(user: str) -> bool:
        said = [pair.said_of(user) for pair in pairs_of[user] if not pair.cosy]
        critics = sum(share < _POOR for share in said)
        return critics >= min(_FEWEST_CRITICS, len(said)) and 2 * critics > len(said)

    def closed(user: str) -> bool:
        return _volume_gb(p for p in pairs_of[user] if p.cosy) >= _CLOSED_SHARE * _volume_gb(
            pairs_of[user]
        )

    odd = {user for user in pairs_of if criticised(user) or closed(user)}
    groups = DisjointSet(odd)
    for pair in (pair for user in odd for pair in pairs_of[user] if pair.cosy):
        if {pair.buyer, pair.seller} <= odd:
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
        "rated_outside": _mean([pair.said_of(user) for user, pair in outside]),
        "subsidy_drawn_micro": round(sum(pair.drawn_micro for pair in inside)),
        "example_trade": inside[0].example,
    }


def _volume_gb(pairs: Iterable[_Pair]) -> float:
    return sum(pair.volume_gb for pair in pairs)


def _mean(values: list[float]) -> float | None:
    return sum(values) / len(values) if values else None
