"""The rules that say when a buyer or a seller prefers a new link to its current matches."""

from cdna.numeric.kernels import inlined

WEIGHT_PER_VALUE = 2**16
"""A link's `weight` is its value at full volume, times this number and rounded up."""
_ROUNDING = 1e-12
"""Two utilities count as equal if their relative difference is within this tolerance."""


@inlined
def buyer_prefers(utility: float, utility_now: float, switch_margin: float) -> bool:
    """Return whether a new link raises a buyer's utility by more than `switch_margin`."""
    return utility > utility_now + switch_margin + _ROUNDING * abs(utility_now)


@inlined
def weight_to_beat(utility_now: float, switch_margin: float) -> float:
    """Return the weight that a link must exceed before the buyer could prefer it.

    A link that weighs no more would not make the buyer switch even at a price of zero.
    """
    return (utility_now + switch_margin) * WEIGHT_PER_VALUE


@inlined
def seller_prefers(gain: float, gain_now: float, evicts: bool, switch_margin: float) -> bool:
    """Return whether a seller's gain rises, by more than `switch_margin` if it evicts a buyer."""
    return gain > gain_now + (switch_margin if evicts else 0.0) + _ROUNDING * abs(gain_now)
