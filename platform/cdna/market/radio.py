"""The radio model: what a link can carry, and what a buyer needs."""

import numpy as np

from cdna.arrays import Floats
from cdna.settings import MarketSettings

BITS_PER_GB = 8e9


def capacity(distance_m: Floats, settings: MarketSettings) -> Floats:
    """Bits a second and hertz that a link of this length carries (eq. 1)."""
    gain = settings.antenna_gain * np.maximum(distance_m, 1.0) ** -settings.path_loss_exponent
    return np.log2(1 + settings.transmit_snr * gain)


def min_capacity(min_sinr_db: Floats) -> Floats:
    """The capacity at a buyer's lowest acceptable signal quality."""
    return np.log2(1 + 10 ** (min_sinr_db / 10))


def gb_per_capacity(duration_s: Floats, settings: MarketSettings) -> Floats:
    """Volume that one unit of capacity moves in this time (eq. 2, with a bandwidth)."""
    return duration_s * (settings.bandwidth_mhz * 1e6 / BITS_PER_GB)
