"""The radio model: what a link can carry, and what a buyer needs."""

import math
from typing import NamedTuple

from cdna.numeric.kernels import kernel
from cdna.settings import MarketSettings

BITS_PER_GB = 8e9


class Radio(NamedTuple):
    range_m: float
    reach_m: float
    """How far a buyer disturbs. A seller that can receive it is disturbed, whatever is set."""
    snr_at_1_m: float
    path_loss_exponent: float
    gb_per_bit: float
    """What a capacity of one bit a second and hertz moves in a second (eq. 2, with a bandwidth)."""


def radio_of(settings: MarketSettings) -> Radio:
    return Radio(
        float(settings.range_m),
        float(max(settings.range_m, settings.interference_range_m)),
        float(settings.transmit_snr * settings.antenna_gain),
        float(settings.path_loss_exponent),
        settings.bandwidth_mhz * 1e6 / BITS_PER_GB,
    )


@kernel
def capacity(radio: Radio, distance_squared: float) -> float:
    """Bits a second and hertz that a link carries (eq. 1). It counts as at least 1 m long."""
    squared = max(distance_squared, 1.0)
    if radio.path_loss_exponent == 4:  # The usual case, and several times faster than a power.
        return math.log2(1 + radio.snr_at_1_m / (squared * squared))
    return math.log2(1 + radio.snr_at_1_m * squared ** (-radio.path_loss_exponent / 2))
