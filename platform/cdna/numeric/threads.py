"""Running kernels on several cores. No result depends on the number of threads."""

import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any

ParallelMap = Callable[[Callable[[Any], Any], Sequence[Any]], list[Any]]
"""A function like `map` that may use threads, so the items must be independent of each other."""

_MIN_BUYERS_FOR_THREADS = 3000
"""In a market with fewer buyers, handing work to threads costs more time than it saves."""


def thread_count() -> int:
    """Return `CDNA_THREADS` if it is a positive integer, or else the number of usable cores."""
    wanted = os.environ.get("CDNA_THREADS", "")
    if wanted.isdecimal() and int(wanted):
        return int(wanted)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def threads_for(buyers: int) -> Iterator[ParallelMap]:
    """Provide a `ParallelMap` for a market of this many `buyers`. A small one uses no threads."""
    if buyers < _MIN_BUYERS_FOR_THREADS or thread_count() == 1:
        yield lambda work, items: list(map(work, items))
        return
    with ThreadPoolExecutor(thread_count()) as pool:
        yield lambda work, items: list(pool.map(work, items))
