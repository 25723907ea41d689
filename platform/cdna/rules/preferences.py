"""When a buyer and a seller would rather have a link than what they have."""

from cdna.numeric.kernels import inlined

WEIGHT_PER_VALUE = 2**16
"""A link's `weight` is its value at full volume, times this number and rounded up."""
_ROUNDING = 1e-12
"""Two utilities this close, relative to their size, are equal."""


@inlined
def buyer_prefers(utility: float, utility_now: float, switch_margin: float) -> bool:
    return utility > utility_now + switch_margin + _ROUNDING * abs(utility_now)


@inlined
def weight_to_beat(utility_now: float, switch_margin: float) -> float:
    """A link that weighs no more than this would not tempt the buyer even if it were free."""
    return (utility_now + switch_margin) * WEIGHT_PER_VALUE


@inlined
def seller_prefers(gain: float, gain_now: float, evicts: bool, switch_margin: float) -> bool:
    return gain > gain_now + (switch_margin if evicts else 0.0) + _ROUNDING * abs(gain_now)
