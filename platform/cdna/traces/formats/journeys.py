"""Turning journeys, each a line with its times, into the rows of a track."""

import math
from collections.abc import Iterator, Sequence
from itertools import chain, cycle
from typing import NamedTuple

import numpy as np

from cdna.numeric.arrays import Floats
from cdna.traces.formats.columns import cell_at, numbers_in, time_cell, time_column
from cdna.traces.formats.geometry import NOWHERE
from cdna.traces.header import Column
from cdna.traces.kinds import POSITION_FIELDS, TIME_FIELDS
from cdna.traces.limits import LONGEST_SESSION_S
from cdna.traces.numbers import UNREADABLE
from cdna.traces.table import UNPARSED, Cell, ReadOptions, text_of
from cdna.traces.times import UNIT_S, read_times

_VOLUMES = ("bytes", "bytes_up", "bytes_down")


class Journey(NamedTuple):
    """One row or feature of a file, with a row of x and y for each point of its line."""

    line: int
    cells: Sequence[Cell]
    points: Floats
    times: Sequence[Cell] = ()
    """A time for each point, if the file has them."""


class Journeys:
    """The journeys of one file. `columns` says which field each of their cells holds."""

    def __init__(
        self,
        name: str,
        journeys: list[Journey],
        columns: dict[str, Column],
        options: ReadOptions,
        notes: list[str],
    ) -> None:
        self._name, self._journeys, self._columns = name, journeys, columns
        self._options, self._notes = options, notes

    def rows(self, axes: Sequence[str], step_s: float = 0) -> Iterator[tuple[int, Sequence[Cell]]]:
        """Return a header, whose titles for x and y are `axes`, and then a row for each point.

        A journey with an end is travelled at a steady speed. Without an end, its points are
        `step_s` apart. The latest journey comes first, so that no journey's last waypoint leads on
        to another journey.
        """
        others = {
            f: c for f, c in self._columns.items() if f not in (*TIME_FIELDS, *POSITION_FIELDS)
        }
        has_users = bool(others.keys() & {"user", "name"}) or len(self._journeys) == 1
        if not has_users:
            self._notes.append(f"{self._name} names no users, so each line is one, such as trip-1.")
        times = self._times(step_s)
        volumes = {f: self._numbers(f) for f in _VOLUMES if f in others}
        time = self._columns.get("time", Column(0, "time")).title
        header = [time, *axes, *(c.title for c in others.values()), "" if has_users else "user"]

        def rows_of(at: int) -> Iterator[tuple[int, Sequence[Cell]]]:
            journey, time_s = self._journeys[at], times[at]
            if journey.cells is UNPARSED:
                yield journey.line, UNPARSED
                return
            cells = {f: cell_at(journey.cells, column.position) for f, column in others.items()}
            points = journey.points.tolist() or [NOWHERE]
            for at_s, point, share in zip(
                time_s.tolist(), cycle(points), _shares(time_s), strict=False
            ):
                parts = {field: float(each[at]) * share for field, each in volumes.items()}
                yield (
                    journey.line,
                    [time_cell(at_s), *point, *(cells | parts).values(), f"trip-{at + 1}"],
                )

        latest_first = np.argsort([-np.fmin.reduce(each) for each in times], kind="stable")
        return chain([(0, header)], chain.from_iterable(map(rows_of, latest_first.tolist())))

    def _times(self, step_s: float) -> list[Floats]:
        """Return the times of each journey's points. One time stands for a journey without any."""
        cells = [time for journey in self._journeys for time in journey.times]
        column = time_column("times", cells, self._options)
        [own] = read_times(self._name, [column], None, self._notes)
        owned = np.split(own, np.cumsum([len(journey.times) for journey in self._journeys]))
        starts_s, ends_s = (each.tolist() for each in self._spans())
        return [
            time_s if len(time_s) else _spread(journey.points, start_s, end_s, step_s)
            for journey, time_s, start_s, end_s in zip(
                self._journeys, owned, starts_s, ends_s, strict=False
            )
        ]

    def _spans(self) -> tuple[Floats, Floats]:
        """Return each journey's start and end, with NaN for one that is not given."""
        fields = ("start" if "start" in self._columns else "time", "end", "date")
        start, end, date = (
            time_column(
                self._columns.get(field, Column(0, field)).title,
                self._cells(field),
                self._options._replace(time_format=None) if field == "date" else self._options,
            )
            for field in fields
        )
        dates = date if "date" in self._columns else None
        start_s, end_s = read_times(self._name, [start, end], dates, self._notes)
        if "duration" in self._columns and "end" not in self._columns:
            unit_s = UNIT_S.get(self._columns["duration"].unit, 1.0)
            with np.errstate(all="ignore"):
                end_s = start_s + self._numbers("duration") * unit_s
        return start_s, end_s

    def _cells(self, field: str) -> list[Cell]:
        at = self._columns[field].position if field in self._columns else None
        return [
            None if each.cells is UNPARSED else cell_at(each.cells, at) for each in self._journeys
        ]

    def _numbers(self, field: str) -> Floats:
        return numbers_in(self._name, self._columns[field].title, map(text_of, self._cells(field)))


def _spread(points: Floats, start_s: float, end_s: float, step_s: float) -> Floats:
    """Return the time at each point, or only one time if the journey cannot be followed.

    A stay at a single point has two times.
    """
    if len(points) == 1 and np.isfinite(points).all() and 0 < end_s - start_s <= LONGEST_SESSION_S:
        return np.array([start_s, end_s])
    if len(points) < 2 or not math.isfinite(start_s):
        return np.array([start_s])
    if math.isnan(end_s) and step_s:
        return start_s + step_s * np.arange(len(points), dtype=float)
    if not 0 <= end_s - start_s <= LONGEST_SESSION_S:
        return np.array([UNREADABLE])
    with np.errstate(all="ignore"):
        legs = np.diff(points, axis=0)
        if abs(points).max() <= 360:
            legs[:, 0] = ((legs[:, 0] + 180) % 360 - 180) * math.cos(math.radians(points[0, 1]))
        along = np.append(0, np.cumsum(np.hypot(*legs.T)))
    shares = along / along[-1] if 0 < along[-1] < math.inf else np.linspace(0, 1, len(points))
    return np.asarray(start_s + (end_s - start_s) * shares)


def _shares(time_s: Floats) -> list[float]:
    """Return the share of a journey's traffic that falls between each point and the next."""
    with np.errstate(all="ignore"):
        steps_s = np.append(np.nan_to_num(np.diff(time_s), posinf=0).clip(0, 1e12), 0)
    return list((steps_s / steps_s.sum() if steps_s.any() else np.eye(1, len(time_s))[0]).tolist())
