"""The first half of Algorithm 2: pairs agree on a volume and a price before channels are known."""

import math
from typing import Any

import numpy as np

from cdna.market.network import Network
from cdna.market.tables import MarketTables
from cdna.numeric.arrays import NONE, Floats, Ints, Rows, record
from cdna.numeric.kernels import inner, kernel
from cdna.rules.limits import over_limit
from cdna.rules.links import USABLE, LinkRules, first_failure, max_volume_gb, min_capacity
from cdna.rules.pricing import HIGHEST_PRICE

BARGAIN = record("most_gb", "price", "volume_gb", "utility", "imbalance", "priced_out")
"""One pair's terms. `most_gb` is the most that the pair can trade. `utility` is the buyer's, and is
not above 0 if they do not trade. `imbalance` is the buyer's utility less the seller's.
`priced_out` is 1 if a limit price kept them from trading."""
_BISECTIONS = 40


def bargains(network: Network) -> tuple[Rows, Ints]:
    """Return every pair's terms, and the numbers of the pairs that agree to trade.

    Bargains are taken in order of the buyer's utility, the highest first. A buyer takes at most
    one, and only while the seller has the volume and fewer buyers than there are channels.
    """
    tables = network.tables
    terms = np.zeros(len(tables.pairs), BARGAIN)
    _bargain_all(tables, network.rules, terms)
    willing = np.flatnonzero(terms["utility"] > 0)
    order = willing[np.argsort(-terms["utility"][willing], kind="stable")]
    pair_of, left_gb = np.full(len(tables.buyers), NONE), tables.sellers["stock_gb"].copy()
    free_channels = np.full(len(tables.sellers), tables.channels)
    _associate(tables, terms, order, tables.near_buyer.owners(), pair_of, left_gb, free_channels)
    return terms, pair_of[pair_of != NONE]


@kernel
def utilities_at(
    buyer: Any, seller: Any, pair: Any, most_gb: float, price: float
) -> tuple[float, float, float]:
    """Return a pair's volume at `price`, then the buyer's utility and the seller's (eqs. 16, 17).

    The volume is the smaller of demand and supply (eqs. 18, 19), held from `q_min` to `most_gb`.
    """
    demand = pair.trust_in_seller / price - buyer.base_gb
    supply = seller.base_gb - pair.trust_in_buyer / (seller.revenue_share * price)
    volume = min(max(min(demand, supply), buyer.q_min), most_gb)
    bought = pair.trust_in_seller * math.log(buyer.base_gb + volume) - price * volume
    kept = pair.trust_in_buyer * math.log(seller.base_gb - volume)
    return volume, bought, kept + seller.revenue_share * price * volume - seller.energy_cost


@kernel
def _bargain_all(tables: MarketTables, rules: LinkRules, terms: Rows) -> None:
    """Fill in `terms` for each pair that could use a channel that is always free."""
    for i, buyer in enumerate(tables.buyers):
        c_min = min_capacity(buyer.min_sinr_db)
        for number in range(tables.near_buyer.start[i], tables.near_buyer.end[i]):
            seller, pair = tables.sellers[tables.near_buyer.party[number]], tables.pairs[number]
            # No channel is known yet, so the pair counts on one that is always free.
            failure = first_failure(buyer, seller, pair, 1.0, c_min, rules.trust_threshold)
            # Unlike `first_failure`, this test of capacity makes no allowance for rounding.
            if failure == USABLE and pair.capacity >= c_min:
                carried_gb = pair.capacity * buyer.duration_s * rules.radio.gb_per_bit
                terms[number].most_gb = max_volume_gb(buyer, seller, carried_gb)
                _bargain(buyer, seller, pair, terms[number])


@inner
def _bargain(buyer: Any, seller: Any, pair: Any, terms: Any) -> None:
    """Fill in one pair's `terms`, unless no price is within both parties' bounds.

    The price makes the two utilities equal, as far as the bounds allow. It is at least the seller's
    break-even and its floor, and at most the paper's cap and the buyer's `max_price`.
    """
    alone = pair.trust_in_buyer * math.log(seller.base_gb)
    cap = min(seller.plan_price / max(seller.stock_gb, 1e-12), HIGHEST_PRICE)
    low, high = seller.floor, buyer.max_price if buyer.max_price < cap else cap
    volume, bought, sold = utilities_at(buyer, seller, pair, terms.most_gb, high)
    if sold < alone or over_limit(low, high):
        terms.priced_out = high < cap or over_limit(low, high)
        return
    for _ in range(_BISECTIONS if bought <= sold else 0):
        middle = (low + high) / 2
        _, middle_bought, middle_sold = utilities_at(buyer, seller, pair, terms.most_gb, middle)
        if middle_sold >= max(alone, middle_bought):
            high = middle
        else:
            low = middle
    volume, bought, sold = utilities_at(buyer, seller, pair, terms.most_gb, high)
    terms.price = high
    terms.volume_gb = volume
    terms.utility = bought
    terms.imbalance = bought - sold
    terms.priced_out = bought <= 0 < low


@kernel
def _associate(
    tables: MarketTables,
    terms: Rows,
    order: Ints,
    buyer_of: Ints,
    pair_of: Ints,
    left_gb: Floats,
    free_channels: Ints,
) -> None:
    """Record in `pair_of` each pair in `order` whose buyer is free and whose seller has room."""
    for pair in order:
        i, j = buyer_of[pair], tables.near_buyer.party[pair]
        if pair_of[i] == NONE and free_channels[j] and terms[pair].volume_gb <= left_gb[j]:
            pair_of[i] = pair
            free_channels[j] -= 1
            left_gb[j] -= terms[pair].volume_gb
