"""Which of a buyer's links are usable, and what each could carry."""

import math
from typing import Any, NamedTuple

from cdna.model import reasons
from cdna.numeric.arrays import Bools, Floats, Ints
from cdna.numeric.kernels import inlined, kernel
from cdna.radio.path_loss import Radio

SMALLEST_PLAN_GB = 1.0
"""Below this a plan's logarithm is negative, and a buyer would prefer whom it trusts least."""
TIME_TOLERANCE_S = 1e-6
"""Two windows that end together may differ by a rounding error in `start_s + duration_s`."""
_ROUNDED_DOWN = 1 - 1e-12
"""So that a capacity which is exactly enough stays so, however it was rounded."""


class LinkRules(NamedTuple):
    """What decides a game's links, apart from its parties."""

    radio: Radio
    trust_threshold: float
    max_spare_share: float
    max_preferences: int
    open_channels: Bools
    availability: Floats
    """A row for each seller."""
    seller_number: Ints
    """Each seller's number in `override_seller`, which is its position in the snapshot."""
    override_start: Ints
    """Each buyer's rows in the four columns below."""
    override_end: Ints
    override_seller: Ints
    override_availability: Floats
    trust_in_seller: Floats
    trust_in_buyer: Floats


@inlined
def _first_failure(
    buyer: Any, seller: Any, pair: Any, threshold: float, open_channels: int, fast_channels: int
) -> int:
    if not covers(seller, buyer):
        return reasons.TIME_NOT_COVERED
    if open_channels == 0:
        return reasons.NO_CHANNEL_OPEN
    if fast_channels == 0:
        return reasons.CAPACITY_TOO_LOW
    if buyer.q_min > seller.stock_gb:
        return reasons.NOT_ENOUGH_SPARE
    if min(pair.trust_in_seller, pair.trust_in_buyer) <= threshold:
        return reasons.TRUST_TOO_LOW
    return reasons.INTERFERENCE


@inlined
def covers(seller: Any, buyer: Any) -> bool:
    """Eq. 10."""
    overhang_s = (buyer.start_s + buyer.duration_s) - (seller.start_s + seller.duration_s)
    return bool(max(seller.start_s - buyer.start_s, overhang_s) <= TIME_TOLERANCE_S)


@kernel
def min_capacity(min_sinr_db: float) -> float:
    """The capacity at a buyer's lowest acceptable signal quality."""
    return math.log2(1 + 10 ** (min_sinr_db / 10))
