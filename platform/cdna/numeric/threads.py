"""Running kernels on several cores. No result depends on the number of threads."""

import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, contextmanager
from typing import Any

ParallelMap = Callable[[Callable[[Any], Any], Sequence[Any]], list[Any]]
"""A function like `map` that may use threads, so the items must be independent of each other."""

_MIN_BUYERS_FOR_THREADS = 3000
"""In a market with fewer buyers, handing work to threads costs more time than it saves."""
_SLICE_ROWS = 2**16
"""A slice this long fits a core's cache, and takes far longer to work on than to hand over."""


def thread_count() -> int:
    """Return `CDNA_THREADS` if it is a positive integer, or else the number of usable cores."""
    wanted = os.environ.get("CDNA_THREADS", "")
    if wanted.isdecimal() and int(wanted):
        return int(wanted)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def threads_for(buyers: int) -> AbstractContextManager[ParallelMap]:
    """Provide a `ParallelMap` for a market of this many `buyers`. A small one uses no threads."""
    return _threads(is_small=buyers < _MIN_BUYERS_FOR_THREADS)


def in_slices(work: Callable[[slice], object], rows: int) -> None:
    """Call `work` with slices that together cover this many `rows`, on several threads."""
    slices = [slice(first, first + _SLICE_ROWS) for first in range(0, rows, _SLICE_ROWS)]
    with _threads(is_small=len(slices) < 2) as parallel_map:
        parallel_map(work, slices)


@contextmanager
def _threads(is_small: bool) -> Iterator[ParallelMap]:
    if is_small or thread_count() == 1:
        yield lambda work, items: list(map(work, items))
        return
    with ThreadPoolExecutor(thread_count()) as pool:
        yield lambda work, items: list(pool.map(work, items))
