"""Who is near whom, found on a grid: nothing here is buyers × sellers in size."""

from typing import NamedTuple

import numpy as np

from cdna.arrays import Floats, Ints, kernel, offsets
from cdna.errors import InputError

MAX_PAIRS = 50_000_000
_COLUMN = 2**32
"""A cell's key is `column * _COLUMN + row`, so the cells of a column are adjacent when sorted."""


class Points(NamedTuple):
    x: Floats
    y: Floats


class Neighbours(NamedTuple):
    """For each party, those of the other side that are near it."""

    start: Ints
    party: Ints
    """Party `n` is near `party[start[n]:start[n + 1]]`. A position here numbers a pair."""

    def owners(self) -> Ints:
        """For each pair, the party whose list it is in."""
        return np.repeat(np.arange(len(self.start) - 1, dtype=np.int32), np.diff(self.start))

    def ascending(self) -> Ints:
        """`party`, with each list in ascending order."""
        return self.reverse(int(self.party.max(initial=0)) + 1).reverse(len(self.start) - 1).party

    def reverse(self, others: int) -> "Neighbours":
        """The same pairs, listed for each of the `others` in ascending order."""
        start = offsets(np.bincount(self.party, minlength=others))
        reverse = Neighbours(start, np.empty_like(self.party))
        _transpose(self, reverse.party, start[:-1].copy())
        return reverse


class _Grid(NamedTuple):
    """Points sorted by the square cell they lie in."""

    key: Ints
    point: Ints
    x: Floats
    y: Floats


def find_neighbours(points: Points, others: Points, radius_m: float) -> Neighbours:
    """For each of `points`, the `others` at most `radius_m` away."""
    queries, grid = _grid(points, radius_m), _grid(others, radius_m)
    counts = np.zeros(len(points.x), np.int64)
    total = _scan(queries, grid, radius_m, counts, np.empty(0, np.int32))
    if total > MAX_PAIRS:
        raise InputError(
            f"more than {MAX_PAIRS:,} pairs of a buyer and a seller are in range of each other. "
            "Check that positions are in metres, or split the market."
        )
    found = Neighbours(offsets(counts), np.empty(total, np.int32))
    _scan(queries, grid, radius_m, found.start[:-1].copy(), found.party)
    return found


def _grid(points: Points, radius_m: float) -> _Grid:
    # A little wider than the radius, so that rounding cannot put a neighbour two cells away.
    cell_m = radius_m * 1.000001
    column, row = (np.floor(axis / cell_m).astype(np.int64) for axis in points)
    key = column * _COLUMN + row
    order = np.argsort(key, kind="stable")
    return _Grid(key[order], order, points.x[order], points.y[order])


@kernel
def _scan(queries: _Grid, grid: _Grid, radius_m: float, cursor: Ints, found: Ints) -> int:
    """Advance `cursor[query]` for each neighbour, and list it if `found` has room."""
    total = 0
    for column in (-_COLUMN, 0, _COLUMN):
        first = 0
        for query in range(len(queries.key)):
            middle = queries.key[query] + column
            while first < len(grid.key) and grid.key[first] < middle - 1:
                first += 1
            for other in range(first, len(grid.key)):
                if grid.key[other] > middle + 1:
                    break
                dx, dy = queries.x[query] - grid.x[other], queries.y[query] - grid.y[other]
                if dx * dx + dy * dy <= radius_m * radius_m:
                    if len(found):
                        found[cursor[queries.point[query]]] = grid.point[other]
                    cursor[queries.point[query]] += 1
                    total += 1
            if total > MAX_PAIRS:
                return total
    return total


@kernel
def _transpose(neighbours: Neighbours, owners: Ints, cursor: Ints) -> None:
    for owner in range(len(neighbours.start) - 1):
        for pair in range(neighbours.start[owner], neighbours.start[owner + 1]):
            owners[cursor[neighbours.party[pair]]] = owner
            cursor[neighbours.party[pair]] += 1
