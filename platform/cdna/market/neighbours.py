"""Who is near whom, found on a grid: nothing here is buyers × sellers in size."""

from typing import NamedTuple

import numpy as np

from cdna.errors import InputError
from cdna.numeric.arrays import Floats, Ints, offsets
from cdna.numeric.kernels import kernel

MAX_PAIRS = 50_000_000
COLUMN = 2**32
"""A cell's key is `column * COLUMN + row`, so the cells of a column are adjacent when sorted."""


class Points(NamedTuple):
    x: Floats
    y: Floats


class Grid(NamedTuple):
    """Points sorted by the square cell they lie in, so that neighbours are close in memory."""

    key: Ints
    point: Ints
    """Each point's position before sorting."""
    x: Floats
    y: Floats


class Neighbours(NamedTuple):
    """For each party, those of the other side that are near it."""

    start: Ints
    end: Ints
    party: Ints
    """Party `n` is near `party[start[n]:end[n]]`. A position here numbers a pair."""

    def owners(self) -> Ints:
        """For each pair, the party whose list it is in, where the lists lie end to end."""
        return np.repeat(np.arange(len(self.start), dtype=np.int32), self.end - self.start)

    def reverse(self, others: int) -> "Neighbours":
        """The same pairs, listed for each of the `others`."""
        start = offsets(np.bincount(self.party, minlength=others))[:-1].astype(np.int32)
        reverse = Neighbours(start, start.copy(), np.empty_like(self.party))
        _transpose(self, reverse)
        return reverse


def cell_width_m(radius_m: float) -> float:
    """A little over the radius, so that rounding cannot put a neighbour two cells away."""
    return radius_m * 1.000001


def grid_of(points: Points, radius_m: float) -> Grid:
    column, row = (np.floor(axis / cell_width_m(radius_m)).astype(np.int64) for axis in points)
    key = column * COLUMN + row
    order = np.argsort(key, kind="stable")
    return Grid(key[order], order, points.x[order], points.y[order])


def find_neighbours(grid: Grid, others: Grid, radius_m: float) -> Neighbours:
    """For each point of `grid`, the `others` at most `radius_m` away. All by sorted position."""
    # Memory that is never written to costs nothing, which saves a pass to count.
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
    """The positions in `points` and in `others` of each pair, sorted by both in turn."""
    one, other = grid_of(points, radius_m), grid_of(others, radius_m)
    near = find_neighbours(one, other, radius_m)
    pairs = np.sort(one.point[near.owners()] << 32 | other.point[near.party])
    return pairs >> 32, pairs & 2**32 - 1


@kernel
def _scan(
    grid: Grid, others: Grid, radius_m: float, found: Neighbours, first: Ints, most: int
) -> int:
    """`first` follows the start of the stretch to look at, in each of three columns."""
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
