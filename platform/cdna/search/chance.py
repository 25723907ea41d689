"""Seeded randomness inside kernels, the same on every machine."""

import numpy as np
from numpy.typing import NDArray

from cdna.arrays import inlined

Dice = NDArray[np.uint64]


def new_dice(seed: int) -> Dice:
    return np.array([seed], np.uint64)


@inlined
def roll(dice: Dice) -> float:
    """A number in [0, 1), from the high bits of Knuth's 64-bit congruential generator."""
    dice[0] = dice[0] * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
    return float(np.int64(dice[0] >> np.uint64(11)) / 2.0**53)
