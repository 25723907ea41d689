"""Telling a user how far long work has come."""

import sys
import time
from collections.abc import Callable

OnProgress = Callable[[int, int], None]
"""A function that is called with the work done and the total."""

_FIRST_QUIET_S, _QUIET_S = 2, 5


def reporter(progress: bool | OnProgress, activity: str, unit: str) -> OnProgress:
    """Return the function for a caller's choice of `progress`.

    True gives one that prints a line on standard error at most every few seconds, and False one
    that does nothing.
    """
    if callable(progress):
        return progress
    due_at = time.monotonic() + _FIRST_QUIET_S

    def report(done: int, total: int) -> None:
        nonlocal due_at
        if progress and time.monotonic() >= due_at:
            due_at = time.monotonic() + _QUIET_S
            print(f"{activity}: {done:,} of {total:,} {unit}", file=sys.stderr)

    return report
