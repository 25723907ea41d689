"""Reading a delimited table with a line in each row, such as Porto's trips or trackintel's legs."""

import csv
import re
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import islice

import numpy as np

from cdna.documents.wording import quoted
from cdna.errors import InputError
from cdna.numeric.arrays import Floats
from cdna.traces.encoding import Text
from cdna.traces.formats import delimited
from cdna.traces.formats.columns import beginning, cell_at, chosen_fields
from cdna.traces.formats.geometry import MALFORMED, are_metres, points_of
from cdna.traces.formats.journeys import Journey, Journeys
from cdna.traces.formats.json_lines import parsed
from cdna.traces.header import HEADER_ROWS, Column, Layout, find_layout, squashed
from cdna.traces.kinds import Purpose
from cdna.traces.limits import MAX_LINE_LENGTH, check_rows
from cdna.traces.table import Cell, ReadOptions, Table, is_blank, is_missing, narrow, text_of

_LINE = re.compile(r"(?i)\b(LINESTRING|MULTILINESTRING|MULTIPOINT)\s?[ZM]*\s?\(|\[\s*\[\s*-?\d")
_TITLES = ("polyline", "linestring", "geom", "geometry", "thegeom", "trajectory", "route", "path")
"""The titles of a column of trips, with the likeliest first."""
_STEP_S = 15


def fits(head: str) -> bool:
    """Return whether `head` has a line, as WKT or as a list of pairs."""
    return ("(" in head or "[" in head) and bool(_LINE.search(head))


def read(text: Text, options: ReadOptions, purpose: Purpose) -> Table | None:
    """Return a table with a row for each point, or None if the rows are not trips."""
    if purpose != Purpose.TRACE or not (found := _layout(text, options)):
        return None
    layout, path = found
    columns, notes = layout.columns, text.notes
    is_wkt = not re.search(r"\[\s*\[", text.head)
    has_start, has_end = columns.keys() & {"start", "time"}, columns.keys() & {"end", "duration"}
    are_chosen = {"start", "end", "duration", "position"} & set(chosen_fields(options).values())
    if is_wkt and (are_chosen or not (has_start and has_end)):
        notes.append(f"In {text.name}, each line of {quoted(path.title)} stands for its centre.")
        return None
    if are_chosen or not has_start:
        raise InputError(
            f"{text.name}: a table of trips needs a column titled start or time, or one that is "
            'named as in `columns="time=TITLE"`. Only its user and its time can be named so.'
        )
    with _long_cells():
        rows = islice(delimited.read(text).rows, layout.first_row, None)
        trips = list(_trips(text.name, rows, path.position, bool(options.lat_first)))
    subject, axes = f"In {text.name}, {quoted(path.title)} is read", ("lon", "lat")
    if trips and are_metres(np.concatenate([trip.points[:1] for trip in trips])):
        axes = "x (m)", "y (m)"
        notes.append(f"{subject} as metres, since its numbers are too large for degrees.")
    elif options.lat_first is None:
        notes.append(f"{subject} with the longitude first. --lat-first reads it the other way.")
    pace = "at a steady speed from start to end" if has_end else f"as a point every {_STEP_S} s"
    notes.append(f"{subject} {pace}.")
    points = Journeys(text.name, trips, columns, options, notes).rows(
        axes, 0 if has_end else _STEP_S
    )
    return Table(text.name, "trips", points, notes, waypoints=True)


def _layout(text: Text, options: ReadOptions) -> tuple[Layout, Column] | None:
    """Return the table's layout and its column of lines, unless other columns give positions."""
    head: list[Sequence[Cell]] = []
    try:
        table = delimited.read(beginning(text))
        head += (row for _, row in islice(table.rows, HEADER_ROWS))
        layout = find_layout(table, head, options.columns, is_list=True)
    except InputError:  # Reading it as a plain table reports any fault.
        return None
    fields = layout.columns.keys()
    if not layout.first_row or fields >= {"lat", "lon"} or fields >= {"x", "y"}:
        return None
    titles = enumerate(map(text_of, head[layout.first_row - 1]))
    paths = [Column(at, title) for at, title in titles if squashed(title) in _TITLES]
    body = head[layout.first_row :]
    for column in sorted(paths, key=lambda column: _TITLES.index(squashed(column.title))):
        cells = (text_of(cell_at(row, column.position)) for row in body)
        # A line too long for the head is missing from `body`.
        if any(map(_LINE.search, cells)) or not any(_LINE.search(str(row)) for row in body):
            return layout, column
    return None


def _trips(
    name: str, rows: Iterator[tuple[int, Sequence[Cell]]], path: int, lat_first: bool
) -> Iterator[Journey]:
    count = 0
    for line, row in rows:
        if not is_blank(row):
            points = _points(narrow(text_of(cell_at(row, path))))
            check_rows(name, count := count + len(points))
            cells = [None if at == path else cell for at, cell in enumerate(row)]
            yield Journey(line, cells, points[:, ::-1] if lat_first else points)


def _points(cell: str) -> Floats:
    """Return the points of a list of pairs or of WKT. An area stands for its centre."""
    if cell.startswith("[") or is_missing(cell):
        return points_of([] if is_missing(cell) else parsed(cell))
    import shapely

    with warnings.catch_warnings(action="ignore"):
        try:
            shape = shapely.from_wkt(re.sub(r"(?i)^SRID=\d+;", "", cell), on_invalid="ignore")
        except (NotImplementedError, UnicodeError):
            shape = None
        if shape is None:
            return np.array([MALFORMED])
        return shapely.get_coordinates(shape.centroid if shape.area else shape)


@contextmanager
def _long_cells() -> Iterator[None]:
    """Let a cell be as long as a line, since it holds a whole trip."""
    usual = csv.field_size_limit(MAX_LINE_LENGTH)
    try:
        yield
    finally:
        csv.field_size_limit(usual)
