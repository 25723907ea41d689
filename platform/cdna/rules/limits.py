"""Limit prices, as bounds on the price that a seller asks for a GB.

A limit that is NaN is no limit. `buyer`, `seller` and `pair` are rows of a market's tables.
"""

import math
from typing import Any

from cdna.numeric.kernels import inlined, kernel

ROUNDED_UP = 1 + 1e-12
"""A factor just over 1, so that rounding cannot fail a price which is exactly at its limit."""


@inlined
def price_ceiling(max_price: float, subsidy: float, max_subsidy: float) -> float:
    """Return the highest price at which a buyer may trade.

    There the buyer pays `max_price` for a GB, or the secondary operator pays `max_subsidy`.
    """
    own = math.inf if math.isnan(max_price) else max_price / (1 - subsidy)
    return min(own, max_subsidy / subsidy) if subsidy else own


@inlined
def price_floor(min_price: float, revenue_share: float) -> float:
    """Return the lowest price at which a seller keeps its `min_price` for a GB."""
    return 0.0 if math.isnan(min_price) else min_price / revenue_share


@inlined
def over_limit(price: float, limit: float) -> bool:
    """Return whether `price` is above `limit` by more than a rounding error."""
    return price > limit * ROUNDED_UP


@kernel
def lowest_price(buyer: Any, seller: Any, pair: Any) -> float:
    """Return the lowest price at which a seller would supply this one buyer's `q_min` (eq. 28)."""
    supplied_at = pair.trust_in_buyer / (seller.revenue_share * (seller.base_gb - buyer.q_min))
    return float(max(seller.floor, supplied_at))
