"""Cutting a large market into strips, so that threads can search distant parts at once."""

from itertools import pairwise

import numpy as np

from cdna.market.neighbours import COLUMN, Grid

_STRIP_COLUMNS = 9
"""A buyer's move is felt up to four ranges away, so moves on both sides of a strip never meet."""
_STRIP_BUYERS, _MOST_STRIPS = 700, 16


def cut_into_strips(grid: Grid) -> list[tuple[int, int]]:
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
