"""Random numbers that depend only on a seed, an owner and a purpose, not on the order of draws."""

from collections.abc import Iterable
from hashlib import blake2b
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cdna.numeric.arrays import Floats

Keys = NDArray[np.uint64]


def keys_of(names: Iterable[str], seed: int) -> Keys:
    """Return a 64-bit key for each name, from which `draw` derives that name's random numbers."""
    return np.array([_hash(f"{seed}/{name}") for name in names], np.uint64)


def draw(keys: Keys, purpose: str, *occasion: NDArray[Any] | int) -> Floats:
    """Return a uniform number in [0, 1) for each key. The same arguments give the same numbers.

    `purpose` names what is drawn. `occasion` tells apart draws for the same purpose, for example by
    round. Each of its parts is broadcast against the keys.
    """
    state = mixed(keys ^ np.uint64(_hash(purpose)))
    for part in occasion:
        state = mixed(state ^ np.asarray(part).astype(np.uint64))
    return (state >> np.uint64(11)) / 2.0**53


def between(bounds: tuple[float, float], uniform: Floats) -> Floats:
    """Scale `uniform` numbers in [0, 1) to the range between the two `bounds`."""
    return bounds[0] + (bounds[1] - bounds[0]) * uniform


def one_of(values: tuple[float, ...], uniform: Floats) -> Floats:
    """Pick one of `values`, each equally likely, for each `uniform` number in [0, 1)."""
    return np.array(values, float)[(uniform * len(values)).astype(np.int64)]


def _hash(text: str) -> int:
    return int.from_bytes(blake2b(text.encode(), digest_size=8).digest())


def mixed(state: Keys) -> Keys:
    """Apply one step of the SplitMix64 generator to each state."""
    state = state + np.uint64(0x9E3779B97F4A7C15)
    state = (state ^ (state >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    state = (state ^ (state >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return state ^ (state >> np.uint64(31))
