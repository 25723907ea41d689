"""The pricing rules applied to a market's tables: a seller's price, and a buyer's response."""

import math

import numpy as np

from cdna.market.tables import MarketTables
from cdna.numeric.arrays import NONE, Ints, Rows
from cdna.numeric.kernels import inlined, inner, wide
from cdna.rules.limits import over_limit
from cdna.rules.pricing import BASKET_ITEM, NO_GAIN, NO_PRICE, price_and_gain

NO_BASKET = np.empty(0, BASKET_ITEM)


def new_basket(tables: MarketTables) -> Rows:
    """Allocate the scratch space that `quote` needs, with room for a link on every channel."""
    return np.empty(tables.channels, BASKET_ITEM)


@inner
def quote(
    tables: MarketTables, held: Ints, seller: int, proposal: int, basket: Rows
) -> tuple[float, float]:
    """Return the price that `seller` asks, and its gain at that price.

    `held` has each seller's matched link on each channel. If `proposal` is not NONE, that link is
    priced along with them, and replaces any that has the same buyer or the same channel. `basket`
    is scratch space. If the price is over any of these buyers' ceilings, the gain is `NO_GAIN`.
    """
    links, size, ceiling = tables.links, 0, math.inf
    for channel in range(tables.channels):
        link = held[seller, channel]
        if proposal != NONE:
            if channel == links[proposal].channel:
                link = proposal
            elif link != NONE and links[link].buyer == links[proposal].buyer:
                link = NONE
        if link != NONE:
            item, row = basket[size], links[link]
            buyer, pair = tables.buyers[row.buyer], tables.pairs[row.pair]
            item.trust_in_buyer = pair.trust_in_buyer
            item.willingness = pair.trust_in_seller / (1 - buyer.subsidy)
            item.base_gb, item.q_min, item.q_max = buyer.base_gb, buyer.q_min, row.q_max
            size, ceiling = size + 1, min(ceiling, buyer.ceiling)
    price, gain = price_and_gain(basket[:size], tables.sellers[seller])
    return price, NO_GAIN if over_limit(price, ceiling) else gain


@inlined
def can_join(tables: MarketTables, held: Ints, link: int, basket: Rows) -> bool:
    """Return whether the seller of `link` can serve it beside the others in `held`."""
    return quote(tables, held, wide(tables.links[link].seller), link, basket)[1] != NO_GAIN


@inlined
def volume_gb(tables: MarketTables, link: int, price: float) -> float:
    """Return the buyer's demand at `price` (eq. 27), clipped to the link's limits."""
    row = tables.links[link]
    buyer, trust = tables.buyers[row.buyer], tables.pairs[row.pair].trust_in_seller
    demand = trust / ((1 - buyer.subsidy) * price) - buyer.base_gb
    return float(min(max(demand, buyer.q_min), row.q_max))


@inlined
def buyer_utility(tables: MarketTables, link: int, price: float) -> float:
    """Return the utility of the link's buyer at `price` (eq. 23), or -inf at `NO_PRICE`."""
    if price == NO_PRICE:
        return -math.inf
    row, volume = tables.links[link], volume_gb(tables, link, price)
    buyer, trust = tables.buyers[row.buyer], tables.pairs[row.pair].trust_in_seller
    return float(trust * math.log(buyer.base_gb + volume) - (1 - buyer.subsidy) * price * volume)
