"""The decorators that compile loops over arrays with Numba. A compiled loop is a kernel."""

from collections.abc import Callable
from contextlib import suppress
from functools import cache
from hashlib import sha256
from importlib.resources import files
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np

from cdna.numeric.arrays import Bools

F = TypeVar("F", bound=Callable[..., object])

_BLOCK_SIZE = 128

wide = cast(Callable[[Any], int], np.int64)
"""Cast an index to 64 bits in a kernel, so that the kernel it is passed to compiles only once."""


def kernel(function: F) -> F:
    """Compile `function` on first use, and cache the compiled code on disk.

    A kernel cannot allocate, so its caller passes every array in. That lets Numba drop reference
    counting, which would otherwise cost more than the work in a call that takes a tuple of arrays.
    """
    return _compile(function)


def inner(function: F) -> F:
    """Compile a kernel that other kernels can call but Python cannot. That halves compile time."""
    return _compile(function, no_cpython_wrapper=True)


def inlined(function: F) -> F:
    """Compile an `inner` kernel that is copied into each caller. Use it for short, hot code."""
    return _compile(function, no_cpython_wrapper=True, forceinline=True)


def _compile(function: F, **options: Any) -> F:
    options |= {"nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
    compiled: Any = numba.njit(**options)(function)
    with suppress(RuntimeError):  # If no cache folder is writable, every run compiles afresh.
        compiled.enable_caching()
        compiled._cache._cache_file._version += source_hash(Path(str(files("cdna"))))
    return cast(F, compiled)


@cache
def source_hash(package: Path) -> str:
    """Hash every source file under `package`, so that any edit invalidates the cached kernels.

    Numba watches only a kernel's own file, and would keep a stale copy of the code that it calls.
    The hash is part of the cache's version, which Numba compares before it unpickles anything.
    """
    return sha256(b"".join(map(Path.read_bytes, sorted(package.rglob("*.py"))))).hexdigest()


@inlined
def next_set(flags: Bools, start: int) -> int:
    """Return the first index from `start` on whose flag is set, or `len(flags)` if none is.

    A block of flags that are all clear is skipped in one fast step.
    """
    while start < len(flags) and not flags[start]:
        start += 1
        while start % _BLOCK_SIZE == 0 and start + _BLOCK_SIZE <= len(flags):
            found = False
            for offset in range(_BLOCK_SIZE):
                found |= flags[np.uint64(start + offset)]
            if found:
                break
            start += _BLOCK_SIZE
    return start
