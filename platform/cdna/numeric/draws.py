"""Random numbers that depend on what they are for, and never on the order they are drawn in."""

from collections.abc import Iterable
from hashlib import blake2b
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cdna.numeric.arrays import Floats

Keys = NDArray[np.uint64]


def keys_of(names: Iterable[str], seed: int) -> Keys:
    return np.array([_hash(f"{seed}/{name}") for name in names], np.uint64)


def draw(keys: Keys, purpose: str, *occasion: NDArray[Any] | int) -> Floats:
    """A number in [0, 1) for each key. The parts of the `occasion` broadcast against the keys."""
    state = _mix(keys ^ np.uint64(_hash(purpose)))
    for part in occasion:
        state = _mix(state ^ np.asarray(part).astype(np.uint64))
    return (state >> np.uint64(11)) / 2.0**53


def between(bounds: tuple[float, float], uniform: Floats) -> Floats:
    return bounds[0] + (bounds[1] - bounds[0]) * uniform


def one_of(values: tuple[float, ...], uniform: Floats) -> Floats:
    return np.array(values, float)[(uniform * len(values)).astype(np.int64)]


def _hash(text: str) -> int:
    return int.from_bytes(blake2b(text.encode(), digest_size=8).digest())


def _mix(state: Keys) -> Keys:
    """One step of SplitMix64."""
    state = state + np.uint64(0x9E3779B97F4A7C15)
    state = (state ^ (state >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    state = (state ^ (state >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return state ^ (state >> np.uint64(31))
