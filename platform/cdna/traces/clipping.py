"""Keeping the part of a trace that lies in a window of time."""

import numpy as np

from cdna.numeric.arrays import Bools
from cdna.traces.trace import Sessions
from cdna.traces.window import ALL_TIME, Window


def needed_rows(rows: Sessions, is_track: Bools, window: Window, gap_s: float) -> Bools:
    """Mark the rows that say where somebody is during `window`.

    A point on a track is needed even outside the window, if the user travels into or out of the
    window between it and its neighbour. `gap_s` is as for `Sessions.goes_on`.
    """
    needed = window.overlaps(rows.start_ms, rows.end_ms)
    at = np.flatnonzero(is_track)
    at = at[np.lexsort((rows.start_ms[at], rows.user[at], rows.market[at]))]
    points = rows.take(at)
    leaves = points.goes_on(gap_s)
    leg_is_needed = leaves & window.overlaps(points.start_ms, np.roll(points.start_ms, -1))
    is_alone = ~leaves & ~np.roll(leaves, 1)
    is_inside = window.overlaps(points.start_ms, points.start_ms + 1)
    needed[at] = leg_is_needed | np.roll(leg_is_needed, 1) | (is_alone & is_inside)
    return needed


def clipped(sessions: Sessions, window: Window) -> Sessions:
    """Cut `sessions` off at the ends of `window`. A session's bytes shrink with its length."""
    if window == ALL_TIME:
        return sessions
    whole = sessions.take(window.overlaps(sessions.start_ms, sessions.end_ms))
    start_ms, end_ms = np.clip([whole.start_ms, whole.end_ms], *window)
    share = (end_ms - start_ms) / (whole.end_ms - whole.start_ms)
    return whole._replace(start_ms=start_ms, end_ms=end_ms, bytes=whole.bytes * share)
