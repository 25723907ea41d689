"""The demand of a run's unmatched bids: how much of it there was, why, and where."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from cdna.model.reasons import REASONS
from cdna.numeric.arrays import Floats, Ints
from cdna.report.coordinates import OUTLIER_SHARE, MapCoordinates
from cdna.runs.archive import ArchivedRound
from cdna.runs.service import demand_gb

REASON_CODES = {reason.value: code for code, reason in enumerate(REASONS)}
MOST_CELLS = 2500
_FINEST_CELL_M = 25
_MOST_PENDING = 200_000
"""How many unmatched bids are held before they are added to the cells."""
_BIDS, _X, _Y, _GB = range(4)
"""The columns of a cell: its bids, the sums of their positions, and then its GB for each reason."""


class Unserved:
    """Sums unmatched bids by reason, over time and in square cells.

    The cells double in width whenever there are more than `MOST_CELLS` of them.
    """

    def __init__(self) -> None:
        self._cell_m = _FINEST_CELL_M
        self._cells = np.zeros((0, _GB + len(REASONS)))
        self._pending: list[tuple[Floats, Floats, Floats, Ints]] = []
        self._pending_bids = 0
        self._gb_at: dict[str, Floats] = {}
        self._rounds_at: dict[str, int] = {}

    def add(self, time: str, markets: Sequence[ArchivedRound]) -> None:
        """Count a round toward its cells, and toward the point at `time`."""
        by_reason = self._gb_at.setdefault(time, np.zeros(len(REASONS)))
        self._rounds_at[time] = self._rounds_at.get(time, 0) + 1
        for archived in markets:
            buyers, unmatched = archived.snapshot.buyers, archived.result["unmatched"]
            row_of = dict(zip(buyers.id, range(len(buyers.id)), strict=True))
            rows = np.array([row_of[each["buyer"]] for each in unmatched], np.int64)
            codes = np.array([REASON_CODES[each["reason"]] for each in unmatched], np.int64)
            gb = demand_gb(archived)[rows]
            by_reason += np.bincount(codes, gb, len(REASONS))
            self._pending.append((buyers.x[rows], buyers.y[rows], gb, codes))
            self._pending_bids += len(rows)
        if self._pending_bids > _MOST_PENDING:
            self._fill_cells()

    def _fill_cells(self) -> None:
        """Move the pending bids into the cells, and widen those until they are few enough."""
        if not self._pending:
            return
        x, y, gb, codes = map(np.concatenate, zip(*self._pending, strict=True))
        self._pending, self._pending_bids = [], 0
        cell_of = self._cell_numbers(x, y)
        sums = [np.bincount(cell_of, column) for column in (None, x, y)]
        by_reason = np.bincount(cell_of * len(REASONS) + codes, gb, len(sums[0]) * len(REASONS))
        new = np.column_stack([*sums, by_reason.reshape(-1, len(REASONS))])
        self._cells = self._merged(np.concatenate([self._cells, new]))
        while len(self._cells) > MOST_CELLS:
            self._cell_m *= 2
            self._cells = self._merged(self._cells)

    def _merged(self, cells: Floats) -> Floats:
        """Add up the rows whose mean positions share a cell of the present width."""
        cell_of = self._cell_numbers(*_mean_positions(cells))
        return np.array([np.bincount(cell_of, column) for column in cells.T], float).T

    def _cell_numbers(self, x: Floats, y: Floats) -> Ints:
        """Number the cells that hold these positions from 0, and return each position's."""
        east, north = np.floor(np.array([x, y]) / self._cell_m).astype(np.int64)
        return np.unique((east << 32) + north, return_inverse=True)[1]

    def for_page(self, coordinates: MapCoordinates) -> dict[str, Any]:
        """Return the GB by reason in total and in each round, and the map's cells.

        A cell is a list of the mean position of its bids, and then its GB for each of
        `reasons`, which has the largest first.
        """
        self._fill_cells()
        total = sum(self._gb_at.values(), np.zeros(len(REASONS)))
        codes = [code for code in np.argsort(-total, kind="stable").tolist() if total[code] > 0]
        positions = coordinates.of(_mean_positions(self._cells))
        placed = np.isfinite(positions[0])
        cells = zip(positions.T[placed].tolist(), self._cells[placed, _GB:][:, codes], strict=True)
        return {
            "reasons": [REASONS[code].value for code in codes],
            "gb": {REASONS[code].value: float(total[code]) for code in codes},
            "gb_a_round": {
                REASONS[code].value: [
                    _short(gb[code] / self._rounds_at[time]) for time, gb in self._gb_at.items()
                ]
                for code in codes
            },
            "cells": [[*position, *map(_short, gb.tolist())] for position, gb in cells],
            "cell_m": self._cell_m,
            "unplaced_gb": float(self._cells[~placed, _GB:].sum()),
            "views": {
                name: coordinates.view_of(positions[:, placed], self._cells[placed, _BIDS], share)
                for name, share in (("busiest", 0.15), ("all", OUTLIER_SHARE))
            },
        }


def _mean_positions(cells: Floats) -> Floats:
    return np.asarray(cells[:, [_X, _Y]].T / cells[:, _BIDS])


def _short(gb: float) -> float:
    return float(f"{gb:.5g}") if gb else 0
