"""A market as kernels see it: rows of parties, pairs and links."""

from typing import NamedTuple

import numpy as np

from cdna.market.neighbours import Neighbours
from cdna.numeric.arrays import Ints, Rows, ranges, record

GIVEN_OF_BUYER = ("x", "y", "min_sinr_db", "start_s", "duration_s", "plan_gb", "max_gb", "subsidy")
GIVEN_OF_SELLER = (
    *("x", "y", "start_s", "duration_s", "plan_gb", "spare_gb"),
    *("plan_price", "energy_cost", "revenue_share"),
)
# `base_gb` is the plan as it counts in a logarithm, and `stock_gb` the spare volume as it counts.
BUYER = record(*GIVEN_OF_BUYER, "base_gb", "q_min")
SELLER = record(*GIVEN_OF_SELLER, "base_gb", "stock_gb")
PAIR = record("capacity", "trust_in_seller", "trust_in_buyer")
LINK = np.dtype(
    [
        ("buyer", np.int32),
        ("seller", np.int32),
        ("pair", np.int32),
        ("channel", np.int32),
        ("weight", np.int64),
        ("q_max", np.float64),
    ]
)
SPAN = np.dtype([(name, np.int32) for name in ("start", "listed_end", "end", "furthest")])
"""A buyer's links run from `start` to `end`, and those on its preference list to `listed_end`.
`furthest` is its reason, should it stay unmatched with none of them free."""


class MarketTables(NamedTuple):
    buyers: Rows
    sellers: Rows
    near_buyer: Neighbours
    """The sellers that each buyer would interfere with."""
    near_seller: Neighbours
    pairs: Rows
    """One for each entry of `near_buyer`. A pair too far apart to trade has no capacity."""
    spans: Rows
    links: Rows
    """The usable links. Rows outside the buyers' spans hold nothing."""
    channels: int
    switch_margin: float

    def link_count(self) -> int:
        return int((self.spans["end"] - self.spans["start"]).sum())

    def all_links(self) -> Ints:
        return ranges(self.spans["start"], self.spans["end"] - self.spans["start"])
