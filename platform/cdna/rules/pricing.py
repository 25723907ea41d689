"""A seller's price, which is the lowest at which its supply meets its buyers' demand.

A *basket* holds the links that one seller serves, or would serve after a change. Demand and supply
are piecewise linear in `x = 1 / price`, so the price can be solved for exactly. At `x`, a buyer
demands `willingness * x - base_gb` and the seller supplies `base_gb - reluctance * x`, each within
its limits. `willingness` is ρ / (1 − σ), and `reluctance` is ρ̄ / η.
"""

import math
from typing import Any

from cdna.numeric.arrays import Rows, record
from cdna.numeric.kernels import inlined, inner

NO_PRICE = math.inf
"""The price of a basket that its seller cannot serve."""
NO_GAIN = -math.inf
"""The gain from a basket that cannot trade, because it has no price or one over a limit."""
HIGHEST_PRICE = 1e9
_NEWTON_STEPS = 100

BASKET_ITEM = record("trust_in_buyer", "willingness", "base_gb", "q_min", "q_max")


@inner
def price_and_gain(basket: Rows, seller: Any) -> tuple[float, float]:
    """Return the price that `seller` asks of the buyers in `basket`, and its gain at that price.

    The price is at least the seller's floor, and a seller with an energy cost raises it until it
    breaks even. If no price up to `HIGHEST_PRICE` will do, the result is `NO_PRICE` and `NO_GAIN`.
    """
    if len(basket) == 0:
        return 0.0, 0.0
    trust = 0.0
    for item in basket:
        trust += item.trust_in_buyer / len(basket)

    price = max(_equilibrium(basket, seller, trust / seller.revenue_share), seller.floor)
    if price > HIGHEST_PRICE:
        return NO_PRICE, NO_GAIN
    gain = _gain(basket, seller, trust, price)
    if gain >= 0 or seller.energy_cost == 0:
        return price, gain
    price = _break_even(basket, seller, trust, price)
    return (price, 0.0) if price <= HIGHEST_PRICE else (NO_PRICE, NO_GAIN)


@inlined
def _demand_gb(basket: Rows, x: float) -> float:
    """Return the total demand of the basket's buyers at the price `1 / x` (eq. 27)."""
    total = 0.0
    for item in basket:
        total += min(max(item.willingness * x - item.base_gb, item.q_min), item.q_max)
    return total


@inlined
def _excess_gb(basket: Rows, seller: Any, reluctance: float, x: float) -> float:
    """Return demand (eq. 27) less supply (eq. 28). This excess never falls as `x` rises."""
    supply = min(max(seller.base_gb - reluctance * x, 0.0), seller.stock_gb)
    return float(_demand_gb(basket, x) - supply)


@inlined
def _breakpoint(basket: Rows, number: int) -> float:
    """Return an `x` at which the demand of buyer `number // 2` changes its slope.

    An even `number` gives where demand leaves `q_min`, and an odd one where it reaches `q_max`.
    """
    item = basket[number // 2]
    return float((item.base_gb + (item.q_max if number % 2 else item.q_min)) / item.willingness)


@inner
def _equilibrium(basket: Rows, seller: Any, reluctance: float) -> float:
    """Return the lowest price at which supply covers demand, or `NO_PRICE` if there is none."""
    most_gb, scale_gb, saturation = 0.0, seller.base_gb, 0.0
    for item in basket:
        most_gb += item.q_max
        scale_gb += item.base_gb
        saturation = max(saturation, (item.base_gb + item.q_max) / item.willingness)
    if most_gb == 0:
        return 0.0
    # Usually the price is so low that every buyer takes all that its link can carry.
    x = (seller.base_gb - most_gb) / reluctance
    if most_gb <= seller.stock_gb and x >= saturation:
        return float(1 / x)

    # Demand and supply can be flat and equal over an interval. The tolerance keeps a rounding
    # error from picking the wrong end of it.
    tolerance_gb = 1e-14 * scale_gb
    low, low_excess = 0.0, _excess_gb(basket, seller, reluctance, 0.0)
    if low_excess > tolerance_gb:
        return NO_PRICE
    high, high_excess = math.inf, 0.0
    for number in range(-2, 2 * len(basket)):
        if number < 0:
            x = (seller.base_gb - (seller.stock_gb if number == -1 else 0.0)) / reluctance
        else:
            x = _breakpoint(basket, number)
        if low < x < high:
            excess = _excess_gb(basket, seller, reluctance, x)
            if excess <= tolerance_gb:
                low, low_excess = x, min(excess, 0.0)
            else:
                high, high_excess = x, excess
    if high == math.inf:
        return 1 / low
    return 1 / (low + (high - low) * low_excess / (low_excess - high_excess))


@inlined
def _gain(basket: Rows, seller: Any, trust: float, price: float) -> float:
    """Return how much better off the seller is at `price` than it would be with no buyers."""
    sold_gb = _demand_gb(basket, 1 / price)
    income = seller.revenue_share * price * sold_gb - len(basket) * seller.energy_cost
    return float(trust * math.log1p(-sold_gb / seller.base_gb) + income)


@inner
def _break_even(basket: Rows, seller: Any, trust: float, price: float) -> float:
    """Return the lowest price above `price` at which the seller's gain is zero, or `NO_PRICE`.

    The gain is concave between two breakpoints of demand. So in each such interval, Newton's method
    either climbs to the first root without passing it, or shows that there is none.
    """
    for _ in range(2 * len(basket) + 1):
        end = NO_PRICE
        for number in range(2 * len(basket)):
            if price < 1 / _breakpoint(basket, number) < end:
                end = 1 / _breakpoint(basket, number)
        inside = (1 / price + 1 / end) / 2
        elastic = 0.0
        for item in basket:
            if item.q_min < item.willingness * inside - item.base_gb < item.q_max:
                elastic += item.willingness

        for _ in range(_NEWTON_STEPS):
            sold_gb = _demand_gb(basket, 1 / price)
            slope = seller.revenue_share * (sold_gb - elastic / price)
            slope += trust * elastic / (price * price * (seller.base_gb - sold_gb))
            step = -_gain(basket, seller, trust, price) / slope
            if not (slope > 0 and price + step < end):
                break
            price += step
            if step <= 1e-14 * price:
                return float(price)
        if end == NO_PRICE:
            break
        price = end
    return NO_PRICE
