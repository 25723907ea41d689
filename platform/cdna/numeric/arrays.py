"""Array types, and the decorators that compile loops over them."""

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
"""In an array of indices: no buyer, seller or link."""


def record(*names: str) -> np.dtype[np.void]:
    """The type of rows whose fields are all floats."""
    return np.dtype([(name, np.float64) for name in names])


def offsets(counts: Ints) -> Ints:
    """Where each group starts when groups of these sizes lie end to end, and where all end."""
    starts = np.zeros(len(counts) + 1, np.int64)
    np.cumsum(counts, out=starts[1:])
    return starts


def ranges(first: Ints, counts: Ints) -> Ints:
    """The `counts` numbers from each `first` on, end to end."""
    starts = offsets(counts)
    return np.asarray(np.arange(starts[-1]) + np.repeat(first - starts[:-1], counts))


def grown(array: NDArray[Any], length: int, fill: float = 0) -> NDArray[Any]:
    """`array` with room for `length` items, doubling so that growth is linear overall."""
    if length <= len(array):
        return array
    larger = np.full(max(length, 2 * len(array)), fill, array.dtype)
    larger[: len(array)] = array
    return larger


def array_to_bytes(array: NDArray[Any]) -> bytes:
    """`array` in NumPy's own file format, which carries its type and shape."""
    buffer = BytesIO()
    np.save(buffer, array, allow_pickle=False)
    return buffer.getvalue()


def array_from_bytes(data: bytes) -> NDArray[Any]:
    return np.array(np.load(BytesIO(data), allow_pickle=False))
