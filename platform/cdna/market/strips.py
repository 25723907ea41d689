"""Cutting a large market into strips, so that threads can search distant parts at once."""

from itertools import pairwise

import numpy as np

from cdna.market.neighbours import COLUMN, Grid

_STRIP_COLUMNS = 9
"""The least width of a strip, in grid columns.

A buyer's move affects parties up to four ranges away, so at this width the moves on the two sides
of a strip never affect the same party.
"""
_STRIP_BUYERS, _MOST_STRIPS = 700, 16


def cut_into_strips(grid: Grid) -> list[tuple[int, int]]:
    """Split the buyers in `grid` into strips from west to east, and return each one's row range.

    A range includes its first row and excludes its end. A small market is a single strip.
    """
    count = len(grid.key)
    least = max(_STRIP_BUYERS, count // _MOST_STRIPS * 7 // 8)
    edges = [0]
    while count - edges[-1] >= 2 * least:
        west, east = (
            (grid.key[at] + COLUMN // 2) // COLUMN for at in (edges[-1], edges[-1] + least)
        )
        next_column = max(west + _STRIP_COLUMNS, east)
        edges.append(int(np.searchsorted(grid.key, next_column * COLUMN - COLUMN // 2)))
    return [(first, end) for first, end in pairwise([*edges, count]) if first < end]
