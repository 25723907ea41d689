"""A run's figures over time, and its totals."""

import heapq
from collections import defaultdict
from collections.abc import Sequence, Set
from typing import Any

import numpy as np

from cdna.runs.archive import ArchivedRound

_TOP_SELLERS = 10
_RATIOS = {
    "bids": ("bids", "rounds"),
    "served": ("trades", "rounds"),
    "volume_gb": ("volume_gb", "rounds"),
    "price": ("credits", "volume_gb"),
    "trust_reliable": ("trust False", "users False"),
    "trust_unreliable": ("trust True", "users True"),
}
"""Each series is one sum divided by another, so that several rounds can make one point."""


class Series:
    """Sums a run's rounds into time series and totals. `unreliable` holds dishonest users' ids."""

    def __init__(self, unreliable: Set[str]) -> None:
        self._unreliable = unreliable
        self._points: dict[str, defaultdict[str, float]] = {}
        self._net = defaultdict[str, float](float)
        self._sold_gb = defaultdict[str, float](float)
        self._earned = defaultdict[str, float](float)

    def add(self, time: str, markets: Sequence[ArchivedRound]) -> None:
        """Count a round toward the point at `time`."""
        sums = self._points.setdefault(time, defaultdict(float))
        sums["rounds"] += 1
        for snapshot, result in markets:
            sums["bids"] += len(snapshot.buyers.id)
            sums["trades"] += len(result["matches"])
            for match in result["matches"]:
                self._earned[match["seller"]] += match["seller_income"]
                sums["volume_gb"] += match["volume_gb"]
                sums["credits"] += match["volume_gb"] * match["price"]
                self._sold_gb[match["seller"]] += match["volume_gb"]
            for party, credits in result["net"].items():
                self._net[party] += credits
            ids = [*snapshot.buyers.id, *snapshot.sellers.id]
            unreliable = np.fromiter(map(self._unreliable.__contains__, ids), bool, len(ids))
            standing = np.concatenate([snapshot.buyers.subsidy, snapshot.sellers.revenue_share])
            for kind in (False, True):
                sums[f"trust {kind}"] += standing[unreliable == kind].sum()
                sums[f"users {kind}"] += np.count_nonzero(unreliable == kind)

    def for_page(self) -> dict[str, Any]:
        """Return the time series, the parties' net credits and the top sellers, for the page."""
        points = self._points.values()
        series = {
            name: [float(f"{p[above] / p[below]:.5g}") if p[below] else None for p in points]
            for name, (above, below) in _RATIOS.items()
        }
        top = [
            {
                "user": user,
                "earned": self._earned[user],
                "sold_gb": self._sold_gb[user],
                "reliable": user not in self._unreliable,
            }
            for user in heapq.nlargest(_TOP_SELLERS, self._earned, self._earned.__getitem__)
        ]
        return {"times": list(self._points), **series, "net": self._net, "top_sellers": top}
