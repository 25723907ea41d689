"""What a scheme decides: matches, their terms, and how money and utility are shared."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from cdna.market.tables import MarketTables
from cdna.numeric.arrays import Floats, Ints, Rows, record
from cdna.numeric.kernels import kernel
from cdna.rules.payments import Parties

_EMPTY = np.empty(0, np.int64)


class Outcome(NamedTuple):
    """A scheme's result, before it is checked. Each array has one item for each match."""

    links: Ints
    """The matched links, as row numbers in the market's table of links."""
    volume_gb: Floats
    value: float
    price: Floats
    """The price in credits a GB, for the data and the channel together."""
    net: Parties[Floats]
    """Credits received less credits paid (Table II). The four amounts of a match sum to zero."""
    utility: Parties[Floats]
    details: Mapping[str, object]
    """Figures that are specific to the scheme. They are added to the result under these names."""
    agreed_gb: Floats | None = None
    """The agreed volumes, if the scheme agrees on more than the `volume_gb` expected to arrive."""
    priced_out: Ints = _EMPTY
    """Unmatched links that a limit price ruled out, from which their buyers get their reason."""
    searched_groups: Ints = _EMPTY
    """The fingerprint of each group that a full search has covered, for the next round."""


_FACTS = record(
    *("buyer_gb", "trust_in_seller", "subsidy", "q_min", "q_max"),
    *("seller_gb", "trust_in_buyer", "revenue_share", "energy_cost", "plan_price", "stock_gb"),
)


def link_facts(tables: MarketTables, links: Ints) -> Rows:
    """Return a row for each of `links`, with what the paper's formulas need about its parties."""
    facts = np.empty(len(links), _FACTS)
    _gather(tables, links.astype(np.int64), facts)
    return facts


def link_values(facts: Rows, volume_gb: Floats) -> Floats:
    """Return what each link's volume is worth to its buyer, before any payment (eq. 12)."""
    values: Floats = facts["trust_in_seller"] * np.log(facts["buyer_gb"] + volume_gb)
    return values


def seller_utilities(facts: Rows, volume_gb: Floats, income: Floats) -> Floats:
    """Return each seller's utility by eq. 14, 17 or 24, which differ only in its `income`."""
    kept = facts["trust_in_buyer"] * np.log(facts["seller_gb"] - volume_gb)
    utilities: Floats = kept + income - facts["energy_cost"]
    return utilities


@kernel
def _gather(tables: MarketTables, links: Ints, facts: Rows) -> None:
    for number, link in enumerate(links):
        row, fact = tables.links[link], facts[number]
        buyer, seller = tables.buyers[row.buyer], tables.sellers[row.seller]
        pair = tables.pairs[row.pair]
        fact.buyer_gb, fact.subsidy = buyer.base_gb, buyer.subsidy
        fact.q_min, fact.q_max = buyer.q_min, row.q_max
        fact.trust_in_seller, fact.trust_in_buyer = pair.trust_in_seller, pair.trust_in_buyer
        fact.seller_gb, fact.stock_gb = seller.base_gb, seller.stock_gb
        fact.revenue_share, fact.energy_cost = seller.revenue_share, seller.energy_cost
        fact.plan_price = seller.plan_price
