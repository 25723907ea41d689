"""Finding which parties are near each other.

The search uses a grid, so it never needs a matrix of all buyers by all sellers.
"""

from typing import NamedTuple

import numpy as np

from cdna.errors import InputError
from cdna.numeric.arrays import Floats, Ints, offsets
from cdna.numeric.kernels import kernel

MAX_PAIRS = 50_000_000
COLUMN = 2**32
"""A cell's key is `column * COLUMN + row`, so the cells of a column are adjacent when sorted."""


class Points(NamedTuple):
    """The coordinates of a set of points, in metres."""

    x: Floats
    y: Floats


class Grid(NamedTuple):
    """Points sorted by the square cell they lie in, so that neighbours are close in memory."""

    key: Ints
    """The key of the cell that each point lies in."""
    point: Ints
    """Each point's position before sorting."""
    x: Floats
    y: Floats


class Neighbours(NamedTuple):
    """For each party, a list of the parties on the other side of the market that are near it."""

    start: Ints
    end: Ints
    party: Ints
    """Party `n` is near `party[start[n]:end[n]]`. An index into this array identifies a pair."""

    def owners(self) -> Ints:
        """Return, for each pair, the party whose list holds it.

        The lists must be stored in order and without gaps.
        """
        return np.repeat(np.arange(len(self.start), dtype=np.int32), self.end - self.start)

    def reverse(self, others: int) -> "Neighbours":
        """Return the same pairs as lists for the other side, which has `others` parties."""
        start = offsets(np.bincount(self.party, minlength=others))[:-1].astype(np.int32)
        reverse = Neighbours(start, start.copy(), np.empty_like(self.party))
        _transpose(self, reverse)
        return reverse


def cell_width_m(radius_m: float) -> float:
    """Return the width of a grid cell for finding neighbours within `radius_m`.

    It is a little over the radius, so that rounding cannot put a neighbour two cells away.
    """
    return radius_m * 1.000001


def grid_of(points: Points, radius_m: float, by_position: bool = False) -> Grid:
    """Sort `points` into a grid whose cells suit a search for neighbours within `radius_m`.

    Within a cell the points keep their order, unless they are to be sorted `by_position`.
    """
    column, row = (np.floor(axis / cell_width_m(radius_m)).astype(np.int64) for axis in points)
    key = column * COLUMN + row
    order = np.lexsort((*points, key)) if by_position else np.argsort(key, kind="stable")
    return Grid(key[order], order, points.x[order], points.y[order])


def find_neighbours(grid: Grid, others: Grid, radius_m: float) -> Neighbours:
    """List, for each point of `grid`, the `others` that are at most `radius_m` away.

    Points on both sides are numbered by their sorted position in their grid.
    """
    # Memory that is never written to costs nothing, so reserving room for the worst case saves
    # a first pass to count the pairs.
    room = min(len(grid.key) * len(others.key), MAX_PAIRS) + len(others.key) + 1
    start, end = np.empty((2, len(grid.key)), np.int32)
    found = Neighbours(start, end, np.empty(room, np.int32))
    total = _scan(grid, others, float(radius_m), found, np.zeros(3, np.int64), MAX_PAIRS)
    if total > MAX_PAIRS:
        raise InputError(
            f"more than {MAX_PAIRS:,} pairs of a buyer and a seller are in range of each other. "
            "Check that positions are in metres, or split the market."
        )
    return found._replace(party=found.party[:total])


def pairs_in_range(points: Points, others: Points, radius_m: float) -> tuple[Ints, Ints]:
    """Return the index in `points` and the index in `others` of each pair within `radius_m`.

    The pairs are sorted by the first index, and then by the second.
    """
    one, other = grid_of(points, radius_m), grid_of(others, radius_m)
    near = find_neighbours(one, other, radius_m)
    pairs = np.sort(one.point[near.owners()] << 32 | other.point[near.party])
    return pairs >> 32, pairs & 2**32 - 1


@kernel
def _scan(
    grid: Grid, others: Grid, radius_m: float, found: Neighbours, first: Ints, most: int
) -> int:
    """Fill `found` and return the number of pairs, stopping early once there are over `most`.

    A point's neighbours lie in its own column of cells or in the two beside it. For each of these
    three columns, `first` tracks the index in `others` at which to start looking.
    """
    total = 0
    for point in range(len(grid.key)):
        found.start[point] = total
        for side in range(3):
            middle, other = grid.key[point] + (side - 1) * COLUMN, first[side]
            while other < len(others.key) and others.key[other] < middle - 1:
                other += 1
            first[side] = other
            while other < len(others.key) and others.key[other] <= middle + 1:
                dx, dy = grid.x[point] - others.x[other], grid.y[point] - others.y[other]
                found.party[total] = other
                total += dx * dx + dy * dy <= radius_m * radius_m
                other += 1
        found.end[point] = total
        if total > most:
            break
    return total


@kernel
def _transpose(neighbours: Neighbours, reverse: Neighbours) -> None:
    for owner in range(len(neighbours.start)):
        for party in neighbours.party[neighbours.start[owner] : neighbours.end[owner]]:
            reverse.party[reverse.end[party]] = owner
            reverse.end[party] += 1
