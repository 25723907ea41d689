"""Running kernels on several cores. No result depends on how many there are."""

import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any

ParallelMap = Callable[[Callable[[Any], Any], Sequence[Any]], list[Any]]
"""Like `map`, for work whose items do not touch each other."""

_WORTH_THREADS = 3000
"""Buyers in a market. With fewer, handing work over costs more than it saves."""


def thread_count() -> int:
    wanted = os.environ.get("CDNA_THREADS", "")
    if wanted.isdecimal() and int(wanted):
        return int(wanted)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def threads_for(buyers: int) -> Iterator[ParallelMap]:
    if buyers < _WORTH_THREADS or thread_count() == 1:
        yield lambda work, items: list(map(work, items))
        return
    with ThreadPoolExecutor(thread_count()) as pool:
        yield lambda work, items: list(pool.map(work, items))
