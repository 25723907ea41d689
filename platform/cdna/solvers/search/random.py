"""Seeded random numbers for use inside kernels. They are the same on every machine."""

import numpy as np
from numpy.typing import NDArray

from cdna.numeric.kernels import inlined

RandomState = NDArray[np.uint64]
"""A generator's state, in an array of one element so that a kernel can update it in place."""
RANDOM_BITS = 24


def new_random_state(seed: int, stream: int = 0) -> RandomState:
    """Return a generator's first state. Each `stream` gives another sequence from the same seed."""
    return np.array([(seed * 0x9E3779B97F4A7C15 + stream * 0xD1B54A32D192ED03) % 2**64], np.uint64)


@inlined
def next_state(state: np.uint64) -> np.uint64:
    """Return the state after one step of Knuth's 64-bit linear congruential generator."""
    return state * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)


@inlined
def random_bits(state: np.uint64) -> int:
    """Return the top `RANDOM_BITS` bits of `state`, because its low bits are far less random."""
    return int(np.int64(state >> np.uint64(64 - RANDOM_BITS)))


@inlined
def uniform(rng: RandomState) -> float:
    """Advance `rng`, and return a random number in [0, 1)."""
    rng[0] = next_state(rng[0])
    return float(random_bits(rng[0]) / 2**RANDOM_BITS)
