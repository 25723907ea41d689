"""Array types, and the decorators that compile loops over them."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.signedinteger[Any]]
Bools = NDArray[np.bool_]
Rows = NDArray[Any]
"""An array with a structured dtype."""

F = TypeVar("F", bound=Callable[..., object])

NONE = -1
"""In an array of indices: no buyer, seller or link."""

wide = cast(Callable[[Any], int], np.int64)
"""In a kernel: an index as 64 bits, so that the kernel it is passed to is compiled only once."""


def kernel(function: F) -> F:
    """Compile `function` on first use and cache it on disk. A kernel cannot allocate.

    Its caller passes every array in. That lets Numba drop reference counting, which would
    otherwise cost more than the work in a call that is handed a tuple of arrays.
    """
    return _compile(function)


def inlined(function: F) -> F:
    """A kernel short and hot enough to be copied into each kernel that calls it."""
    return _compile(function, forceinline=True)


def _compile(function: F, **options: Any) -> F:
    options |= {"cache": True, "nogil": True, "error_model": "numpy", "_nrt": False}
    return cast(F, numba.njit(**options)(function))


def record(*names: str) -> np.dtype[np.void]:
    """The type of rows whose fields are all floats."""
    return np.dtype([(name, np.float64) for name in names])


def offsets(counts: Ints) -> Ints:
    """Where each group starts when groups of these sizes lie end to end, and where all end."""
    starts = np.zeros(len(counts) + 1, np.int64)
    np.cumsum(counts, out=starts[1:])
    return starts


def grown(array: NDArray[Any], length: int, fill: float = 0) -> NDArray[Any]:
    """`array` with room for `length` items, doubling so that growth is linear overall."""
    if length <= len(array):
        return array
    larger = np.full(max(length, 2 * len(array)), fill, array.dtype)
    larger[: len(array)] = array
    return larger
