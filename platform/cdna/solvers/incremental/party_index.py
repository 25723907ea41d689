"""An index of the buyers, or of the sellers, in a changing market."""

import math
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from cdna.numeric.arrays import NONE, Ints, Rows
from cdna.radio.protocol import Places

_AROUND = [(east, north) for east in (-1, 0, 1) for north in (-1, 0, 1)]


class PartyIndex:
    """Finds a party's row by its id, and the parties near a place by a grid of square cells."""

    def __init__(self, ids: Sequence[str], number: Ints, rows: Rows, cell_m: float) -> None:
        """Index the parties in `rows`, on a grid whose cells are `cell_m` wide.

        The party in row `n` has the id `ids[number[n]]`. The rows after the last party's are free.
        """
        self.rows, self._cell_m = rows, cell_m
        self.row_of = dict(zip(ids, np.argsort(number).tolist(), strict=True))
        """Each party's row by its id, in order of arrival."""
        self.number = np.append(number, np.full(len(rows) - len(number), NONE))
        """Each row's position in the snapshot that was laid out, or NONE for a later arrival."""
        self._id_of = [*map(ids.__getitem__, number.tolist()), *[""] * (len(rows) - len(ids))]
        self.free = list(range(len(rows) - 1, len(ids) - 1, -1))
        self._cells: defaultdict[tuple[int, int], list[int]] = defaultdict(list)
        cells = (np.floor(rows[axis][: len(ids)] / cell_m).astype(int).tolist() for axis in "xy")
        for row, cell in enumerate(zip(*cells, strict=True)):
            self._cells[cell].append(row)

    def in_order(self) -> Ints:
        """Return the parties' rows, in order of arrival."""
        return np.fromiter(self.row_of.values(), np.int64, len(self.row_of))

    def renumbering(self, laid_out: int) -> Ints:
        """Map each position in the snapshot that was laid out to that party's place in `in_order`.

        `laid_out` is the number of parties in that snapshot. A party that has left maps to NONE.
        """
        number, position = self.number[self.in_order()], np.full(laid_out, NONE)
        position[number[number != NONE]] = np.flatnonzero(number != NONE)
        return position

    def around(self, x: float, y: float) -> Ints:
        """Return the rows of all who may be in reach of a place: those in the nine cells there."""
        column, line = self._cell(x, y)
        found: list[int] = []
        for east, north in _AROUND:
            found += self._cells.get((column + east, line + north), ())
        return np.array(found, np.int64)

    def places(self, rows: Ints) -> Places:
        """Return the ids and positions of the parties in these `rows`."""
        ids = [self._id_of[row] for row in rows.tolist()]
        return Places(ids, self.rows["x"][rows], self.rows["y"][rows])

    def add(self, name: str, x: float, y: float) -> None:
        """Give the party `name` the last of the free rows, and enter it in the grid at (x, y)."""
        row = self.row_of[name] = self.free.pop()
        self.number[row], self._id_of[row] = NONE, name
        self._cells[self._cell(x, y)].append(row)

    def remove(self, name: str) -> None:
        """Take the party `name` out of the index, and free its row."""
        row = self.row_of.pop(name)
        cell = self._cell(*self.rows[row].item()[:2])
        self._cells[cell].remove(row)
        if not self._cells[cell]:
            del self._cells[cell]
        self.free.append(row)

    def _cell(self, x: float, y: float) -> tuple[int, int]:
        return math.floor(x / self._cell_m), math.floor(y / self._cell_m)
