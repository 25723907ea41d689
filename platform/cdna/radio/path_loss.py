"""The path-loss radio model, in which a link's capacity depends only on its length.

Every other model gives each pair a gain relative to this one.
"""

import math
from typing import NamedTuple

import numpy as np

from cdna.numeric.arrays import Floats
from cdna.numeric.kernels import kernel
from cdna.radio.protocol import Pairs
from cdna.settings import MarketSettings

BITS_PER_GB = 8e9


class Radio(NamedTuple):
    """The constants of the radio model, in a form that kernels can read."""

    range_m: float
    """The greatest distance over which a buyer and a seller can trade."""
    reach_m: float
    """The distance within which a buyer interferes with a seller.

    It is at least `range_m`, whatever the settings say, because a seller that can receive a buyer
    is also disturbed by it.
    """
    snr_at_1_m: float
    path_loss_exponent: float
    gb_per_bit: float
    """The GB that a capacity of 1 bit/s/Hz moves in a second (eq. 2, with a bandwidth)."""


def radio_of(settings: MarketSettings) -> Radio:
    """Derive the radio model's constants from a market's settings."""
    return Radio(
        float(settings.range_m),
        float(max(settings.range_m, settings.interference_range_m)),
        float(settings.transmit_snr * settings.antenna_gain),
        float(settings.path_loss_exponent),
        settings.bandwidth_mhz * 1e6 / BITS_PER_GB,
    )


def path_loss(pairs: Pairs) -> Floats:
    """Return a gain of 0 dB for every pair."""
    return np.zeros(len(pairs))


@kernel
def capacity(radio: Radio, distance_squared: float, gain_db: float) -> float:
    """Return a link's capacity in bit/s/Hz (eq. 1). A link shorter than 1 m counts as 1 m long."""
    squared = max(distance_squared, 1.0)
    if radio.path_loss_exponent == 4:  # In this usual case, multiplying is several times faster.
        snr = radio.snr_at_1_m / (squared * squared)
    else:
        snr = radio.snr_at_1_m * squared ** (-radio.path_loss_exponent / 2)
    if gain_db == 0:
        return math.log2(1 + snr)
    # A capacity of 0 means out of range, so even the weakest signal must not be rounded to it.
    return math.log1p(snr * 10 ** (gain_db / 10)) / math.log(2)
