"""The rules that say which links are usable, and how much each can carry.

`buyer`, `seller` and `pair` are rows of a market's tables. Every scheme applies these rules, and
so does the explanation of an unmatched bid. Only `market.reference_check` states them again.
"""

import math
from typing import Any, NamedTuple

from cdna.model import reasons
from cdna.numeric.arrays import Bools, Floats, Ints
from cdna.numeric.kernels import inlined, kernel
from cdna.radio.path_loss import Radio

SMALLEST_PLAN_GB = 1.0
"""A smaller plan counts as this size.

Below it a plan's logarithm is negative, and a buyer would prefer the seller that it trusts least.
"""
_TIME_TOLERANCE_S = 1e-6
"""Two windows that end together may differ by a rounding error in `start_s + duration_s`."""
_ROUNDED_DOWN = 1 - 1e-12
"""A factor just under 1, so that rounding cannot fail a capacity which is exactly enough."""
USABLE = reasons.INTERFERENCE
"""What `first_failure` returns for a usable link. Only other matches can still block its use."""


class LinkRules(NamedTuple):
    """Everything that decides a market's links, apart from the rows of its buyers and sellers."""

    radio: Radio
    trust_threshold: float
    max_spare_share: float
    max_subsidy: float
    """The most that the secondary operator pays toward a GB, which may be infinite."""
    max_preferences: int
    open_channels: Bools
    availability: Floats
    """How often each channel is free, with a row for each seller and a column for each channel."""
    seller_number: Ints
    """Each seller's position in the snapshot, which is how `override_seller` refers to it."""
    gain_db: Floats
    """The gain of each row in the table of pairs. It is empty if the snapshot has no gains."""
    override_start: Ints
    """For each buyer, its first row in the last four arrays, which hold the `Overrides`."""
    override_end: Ints
    """For each buyer, the row after its last in those arrays."""
    override_seller: Ints
    override_availability: Floats
    trust_in_seller: Floats
    trust_in_buyer: Floats


@kernel
def spare_gb(plan_gb: float, offered_gb: float, max_spare_share: float) -> float:
    """Return the most that a seller can sell. If `offered_gb` is NaN, it offers half its plan."""
    return min(plan_gb / 2 if math.isnan(offered_gb) else offered_gb, max_spare_share * plan_gb)


@kernel
def min_capacity(min_sinr_db: float) -> float:
    """Return the capacity, in bit/s/Hz, at a buyer's lowest acceptable signal quality."""
    return math.log2(1 + 10 ** (min_sinr_db / 10))


@inlined
def min_volume_gb(c_min: float, duration_s: float, gb_per_bit: float) -> float:
    """Return what the capacity `c_min` carries in a buyer's stay, before the buyer's `max_gb`."""
    return c_min * (duration_s * gb_per_bit)


@kernel
def in_range(radio: Radio, distance_squared: float) -> bool:
    """Return whether two parties are close enough to trade. The range is inclusive."""
    return distance_squared <= radio.range_m * radio.range_m


@inlined
def fast_enough(pair: Any, availability: float, c_min: float) -> bool:
    """Return whether a channel that is free this often gives the capacity `c_min` (eq. 9)."""
    return bool(availability * pair.capacity >= c_min * _ROUNDED_DOWN)


@inlined
def max_volume_gb(buyer: Any, seller: Any, carried_gb: float) -> float:
    """Limit the volume that a link can carry to what its seller has and its buyer wants."""
    return float(min(carried_gb, min(seller.stock_gb, buyer.max_gb)))


@kernel
def first_failure(
    buyer: Any, seller: Any, pair: Any, availability: float, c_min: float, trust_threshold: float
) -> int:
    """Return the code of the first test that a pair in range fails, or `USABLE`.

    `availability` is that of the pair's best channel, and `c_min` is the buyer's `min_capacity`.
    """
    overhang_s = (buyer.start_s + buyer.duration_s) - (seller.start_s + seller.duration_s)
    if max(seller.start_s - buyer.start_s, overhang_s) > _TIME_TOLERANCE_S:  # eq. 10
        return reasons.TIME_NOT_COVERED
    if availability == 0:
        return reasons.NO_CHANNEL_OPEN
    if not fast_enough(pair, availability, c_min):
        return reasons.CAPACITY_TOO_LOW
    if buyer.q_min > seller.stock_gb:
        return reasons.NOT_ENOUGH_SPARE
    if min(pair.trust_in_seller, pair.trust_in_buyer) <= trust_threshold:
        return reasons.TRUST_TOO_LOW
    return USABLE
