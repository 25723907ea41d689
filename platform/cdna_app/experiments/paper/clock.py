"""The clock that times the schemes: CPU time, to which other programs add nothing."""

import time
from collections.abc import Callable
from functools import cache
from typing import NamedTuple, TypeVar

_T = TypeVar("_T")
_COARSEST_TICK_S = 1e-5
"""A repair can take under 0.1 ms, so a clock with a longer tick than this cannot time one."""
_TICKS, _MOST_READINGS = 5, 1_000_000


class Clock(NamedTuple):
    """A clock, with the name by which the results refer to it."""

    name: str
    read_s: Callable[[], float]

    def timed(self, work: Callable[[], _T]) -> tuple[_T, float]:
        """Call `work`, and return its result and the seconds that it took."""
        began = self.read_s()
        return work(), self.read_s() - began


def usable_clock(cpu_s: Callable[[], float]) -> Clock:
    """Return the clock `cpu_s`, or the wall clock if `cpu_s` is too coarse.

    The tick is measured, because Windows and some sandboxes declare a fine resolution but advance
    CPU time only every 10 ms or so.
    """
    ticks_s, last = [], cpu_s()
    for _ in range(_MOST_READINGS):
        if (now := cpu_s()) > last:
            ticks_s.append(now - last)
            last = now
        if len(ticks_s) == _TICKS:
            break
    if min(ticks_s, default=1.0) <= _COARSEST_TICK_S:
        return Clock("CPU time", cpu_s)
    return Clock("wall time", time.perf_counter)


@cache
def clock() -> Clock:
    """Return the clock to use on this machine."""
    return usable_clock(time.process_time)
