"""Seeded randomness inside kernels, the same on every machine."""

import numpy as np
from numpy.typing import NDArray

from cdna.arrays import inlined

Dice = NDArray[np.uint64]
ROLL_BITS = 24


def new_dice(seed: int, stream: int = 0) -> Dice:
    return np.array([(seed * 0x9E3779B97F4A7C15 + stream * 0xD1B54A32D192ED03) % 2**64], np.uint64)


@inlined
def advanced(state: np.uint64) -> np.uint64:
    """One step of Knuth's 64-bit congruential generator."""
    return state * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)


@inlined
def face(state: np.uint64) -> int:
    """The high `ROLL_BITS` bits, which are the random ones."""
    return int(np.int64(state >> np.uint64(64 - ROLL_BITS)))


@inlined
def roll(dice: Dice) -> float:
    """A number in [0, 1)."""
    dice[0] = advanced(dice[0])
    return float(face(dice[0]) / 2**ROLL_BITS)
