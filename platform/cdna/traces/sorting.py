"""Finding equal values among millions, with plain sorts, which are far faster than `np.unique`."""

import numpy as np

from cdna.numeric.arrays import Floats, Ints

_ODD = np.uint64(0x9E3779B97F4A7C15)


def maybe_repeated(first: Ints | Floats, second: Ints | Floats) -> Ints:
    """Return the indices of all pairs that equal another bit for bit, and maybe of some others."""
    keys = first.view(np.uint64) * _ODD
    keys = (keys ^ (keys >> np.uint64(32))) + second.view(np.uint64)
    ranked = np.sort(keys)
    repeats = ranked[1:][ranked[1:] == ranked[:-1]]
    if len(repeats) > len(keys) // 8:
        return np.arange(len(keys))
    # A table of the repeats' low bits rules out nearly all other keys in one step.
    low_bits = np.uint64(2**22 - 1)
    table = np.zeros(2**22, bool)
    table[repeats & low_bits] = True
    return np.flatnonzero(table[keys & low_bits])


def few_distinct(keys: Ints) -> tuple[Ints, Ints]:
    """Return the distinct keys, sorted, and each key's index among them. Fast if they are few."""
    ranked = np.sort(keys)
    distinct = ranked[np.append(True, ranked[1:] != ranked[:-1])]
    return distinct, np.searchsorted(distinct, keys)
