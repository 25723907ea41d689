"""A market in the form that kernels use: tables of parties, pairs and links."""

from dataclasses import fields
from typing import NamedTuple

import numpy as np

from cdna.market.neighbours import Neighbours
from cdna.market.snapshot import Buyers, Sellers
from cdna.numeric.arrays import Ints, Rows, ranges, record

GIVEN_OF_BUYER, GIVEN_OF_SELLER = (
    tuple(field.name for field in fields(side) if field.name not in ("id", "availability"))
    for side in (Buyers, Sellers)
)
# A party's row has the fields that the snapshot gives, and derived ones. `base_gb` is the plan
# as used in a logarithm, so at least 1 GB. `q_min` is the least that a buyer takes, and `stock_gb`
# is the most that a seller can sell. `ceiling` and `floor` bound the price that a seller may ask.
BUYER = record(*GIVEN_OF_BUYER, "base_gb", "q_min", "ceiling")
SELLER = record(*GIVEN_OF_SELLER, "base_gb", "stock_gb", "floor")
PAIR = record("capacity", "trust_in_seller", "trust_in_buyer")
LINK = np.dtype(
    [
        ("buyer", np.int32),
        ("seller", np.int32),
        ("pair", np.int32),
        ("channel", np.int32),
        ("weight", np.int32),
        ("priced_out", np.int32),  # It is 1 if the price limits would stop this link on its own.
        ("q_max", np.float64),
    ]
)
SPAN = np.dtype([(name, np.int32) for name in ("start", "listed_end", "end", "furthest")])
"""The rows that one buyer has in the table of links.

Its links run from `start` to `end`, and those on its preference list from `start` to `listed_end`.
`furthest` is the code of its reason if it stays unmatched and none of its links is free.
"""


class MarketTables(NamedTuple):
    """One round's buyers, sellers, nearby pairs and usable links, which refer to rows by index."""

    buyers: Rows
    sellers: Rows
    near_buyer: Neighbours
    """The sellers that each buyer would interfere with."""
    near_seller: Neighbours
    """The buyers that would interfere with each seller."""
    pairs: Rows
    """A row for each entry of `near_buyer`. A pair too far apart to trade has a capacity of 0."""
    spans: Rows
    """For each buyer, the rows that it has in `links`."""
    links: Rows
    """The usable links. A row that is in no buyer's span is unused, and may hold anything."""
    channels: int
    switch_margin: float

    def link_count(self) -> int:
        """Return the number of usable links, which can be less than `len(links)`."""
        return int((self.spans["end"] - self.spans["start"]).sum())

    def all_links(self) -> Ints:
        """Return the row number of every usable link, in order of buyer."""
        return ranges(self.spans["start"], self.spans["end"] - self.spans["start"])
