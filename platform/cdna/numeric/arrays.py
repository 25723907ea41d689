"""Type aliases for NumPy arrays, and small functions that build, grow and serialise arrays."""

from io import BytesIO
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.signedinteger[Any]]
Bools = NDArray[np.bool_]
Rows = NDArray[Any]
"""An array with a structured dtype."""


NONE = -1
"""The index that stands for no buyer, seller or link."""


def record(*names: str) -> np.dtype[np.void]:
    """Return a structured dtype that has one float field for each of `names`."""
    return np.dtype([(name, np.float64) for name in names])


def offsets(counts: Ints) -> Ints:
    """Return where each group starts if groups of these sizes are stored one after another.

    The result has one more item than `counts`, which is where the last group ends.
    """
    starts = np.zeros(len(counts) + 1, np.int64)
    np.cumsum(counts, out=starts[1:])
    return starts


def ranges(first: Ints, counts: Ints) -> Ints:
    """Concatenate `range(first[n], first[n] + counts[n])` for every `n`."""
    starts = offsets(counts)
    return np.asarray(np.arange(starts[-1]) + np.repeat(first - starts[:-1], counts))


def grown(array: NDArray[Any], length: int, fill: float = 0) -> NDArray[Any]:
    """Return `array` if it has room for `length` items, or else a copy padded with `fill`.

    The copy is at least twice as long, so that repeated growth takes linear time overall.
    """
    if length <= len(array):
        return array
    larger = np.full(max(length, 2 * len(array)), fill, array.dtype)
    larger[: len(array)] = array
    return larger


def array_to_bytes(array: NDArray[Any]) -> bytes:
    """Serialise `array` in NumPy's `.npy` format, which includes its dtype and shape."""
    buffer = BytesIO()
    np.save(buffer, array, allow_pickle=False)
    return buffer.getvalue()


def array_from_bytes(data: bytes) -> NDArray[Any]:
    """Return a writable array from the bytes that `array_to_bytes` made."""
    return np.array(np.load(BytesIO(data), allow_pickle=False))
