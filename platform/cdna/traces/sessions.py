"""Turning one table's rows into sessions, with a reason for each row that is skipped.

The rows of a track and of a list of places are also held as sessions, of zero length.
"""

import re
from collections.abc import Sequence
from itertools import chain, islice
from typing import NamedTuple

import numpy as np

from cdna.errors import InputError
from cdna.model.ranges import MAX_COORDINATE_M, MAX_CREDITS, MAX_PLAN_GB, MAX_SINR_DB, MIN_SINR_DB
from cdna.model.units import LAST_TIME_S
from cdna.numeric.arrays import NONE, Bools, Floats, Ints
from cdna.traces.cells import Cells
from cdna.traces.header import HEADER_ROWS, find_layout, known_titles, squashed
from cdna.traces.kinds import Columns, Kind, classify
from cdna.traces.limits import LONGEST_SESSION_S
from cdna.traces.names import Namers
from cdna.traces.numbers import UNREADABLE
from cdna.traces.table import UNPARSED, Cell, ReadOptions, Table, is_blank, is_missing, text_of
from cdna.traces.trace import TERMS, Found, Sessions, Skip, absent

_LIMITS = {
    "min_sinr_db": (MIN_SINR_DB, MAX_SINR_DB),
    "reliability": (0.0, 1.0),
    **dict.fromkeys(("plan_gb", "spare_gb"), (0.0, MAX_PLAN_GB)),
    **dict.fromkeys(("max_price", "min_price", "energy_cost"), (0.0, MAX_CREDITS)),
}
_TEXT_FIELDS = ("user", "market", "role", "cell", "status")


class Reading(NamedTuple):
    """One table's rows, with users, markets and cells numbered in order of first appearance."""

    found: Found
    kind: Kind
    sessions: Sessions
    cell: Ints
    remainder: Floats
    """The microseconds of the start and the end, which tell apart otherwise identical flows."""
    lines: Ints
    in_degrees: bool | None
    """Whether `x` holds longitudes and `y` latitudes, or None if the table has no positions."""
    skipped: dict[Skip, list[int]]
    notes: list[str]


def read_table(
    table: Table, options: ReadOptions, namers: Namers, kind: Kind | None = None
) -> Reading:
    """Find a table's header and read its rows. `kind` is as for `classify`."""
    head = list(islice(table.rows, HEADER_ROWS))
    layout = find_layout(table.name, [row for _, row in head], options.columns)
    body = [(line, row) for line, row in head[layout.first_row :] if not is_blank(row)]
    (kind, columns), skipped = classify(table.name, layout.columns, kind), {}
    if not options.devices.read_terms and (unread := [f for f in TERMS if columns.pop(f, None)]):
        note = f"In {table.name}, {', '.join(unread)} is not read: devices.read_terms is off."
        table = table._replace(notes=[*table.notes, note])
    if body and layout.first_row and _is_units_row(body[0][1], columns):
        line, units = body.pop(0)
        skipped[Skip.UNITS_ROW] = [line]
        for field, column in columns.items():
            unit = squashed(text_of(units[column.position])) if column.position < len(units) else ""
            columns[field] = column._replace(unit=column.unit or unit)

    cells = Cells(table.name, layout._replace(columns=columns), options.time_format, namers)
    cells.skipped |= skipped
    cells.collect(chain(body, table.rows))
    titles = {
        "time" if (kind, f) == (Kind.TRACKS, "start") else f: c.title for f, c in columns.items()
    }
    with np.errstate(all="ignore"):  # A row with an extreme number is skipped anyway.
        return _reading(table, Found(table.name, table.format, kind, titles), cells, namers)


def _is_units_row(row: Sequence[Cell], columns: Columns) -> bool:
    """Return whether `row`, the first below the header, gives units rather than values."""
    values = [column.position for field, column in columns.items() if field not in _TEXT_FIELDS]
    texts = [text_of(row[at]) for at in values if at < len(row)]
    has_digits = any(re.search(r"\d", re.sub(r"(?i)wgs ?84|iso.?8601|1970", "", t)) for t in texts)
    return (
        row is not UNPARSED
        and not has_digits
        and not all(map(is_missing, texts))
        and known_titles(row) < 3
    )


def _reading(table: Table, found: Found, cells: Cells, namers: Namers) -> Reading:
    """Build sessions from the collected cells, and skip each faulty row for its first fault."""
    notes, lines, kind = list(table.notes), cells.lines(), Kind(found.kind)
    start_us, end_us = (np.rint(seconds * 1e6) for seconds in cells.span_s(notes))
    start_ms, end_ms = np.rint(start_us / 1e3), np.rint(end_us / 1e3)
    end_ms += (end_ms == start_ms) & (end_us > start_us)
    remainder = start_us % 1e3 * 1e3 + end_us % 1e3
    (x, y, in_degrees), volume = cells.position(notes), cells.volume_bytes()
    user, cell = cells.names("user"), cells.names("cell")
    nowhere = np.isnan(x) | np.isnan(y) | (bool(in_degrees) & (x == 0) & (y == 0))
    limit_x, limit_y = (360, 90) if in_degrees else (MAX_COORDINATE_M, MAX_COORDINATE_M)
    in_time = (np.minimum(start_ms, end_ms) >= 0) & (
        np.maximum(start_ms, end_ms) < LAST_TIME_S * 1e3
    )
    faults: dict[Skip, Bools] = {
        Skip.MISSING_USER: (user == NONE) & ("user" in found.columns),
        Skip.MISSING_START: np.isnan(start_ms),
        Skip.MISSING_END: np.isnan(end_ms),
        Skip.UNREADABLE_TIME: ~in_time,
        Skip.END_BEFORE_START: end_ms < start_ms,
        Skip.ZERO_LENGTH: (end_ms == start_ms) & (kind == Kind.SESSIONS),
        Skip.TOO_LONG: end_ms - start_ms > LONGEST_SESSION_S * 1e3,
        Skip.NO_POSITION: nowhere & ((cell == NONE) | (kind == Kind.PLACES)),
        Skip.BAD_POSITION: ~nowhere & ((abs(x) > limit_x) | (abs(y) > limit_y)),
        Skip.BAD_BYTES: volume > 1e18,
    }
    used = np.ones(len(lines), bool)
    for reason, rows in faults.items():
        if (rows & used).any():
            cells.skipped[reason] = lines[rows & used].tolist()
            used &= ~rows

    everywhere = NONE if kind == Kind.PLACES else namers.market.number(None)
    sessions = Sessions(
        np.where(used, start_ms, 0).astype(np.int64),
        np.where(used, end_ms, 0).astype(np.int64),
        user,
        cells.names("market", default=everywhere),
        np.where(nowhere, np.nan, x),
        np.where(nowhere, np.nan, y),
        cells.sells(),
        volume,
        **{field: _validated_column(table.name, cells, field, used) for field in _LIMITS},
    ).take(used)
    if table.waypoints:
        goes_on = (np.diff(sessions.user) == 0) & (
            np.diff(sessions.start_ms) <= LONGEST_SESSION_S * 1e3
        )
        sessions.end_ms[:-1] += goes_on * np.maximum(np.diff(sessions.start_ms), 0)
    kept = (cell[used], remainder[used], lines[used])
    return Reading(found, kind, sessions, *kept, in_degrees, cells.skipped, notes)


def _validated_column(name: str, cells: Cells, field: str, used: Bools) -> Floats:
    """Return the values of `field`, and refuse any in a used row that is out of range.

    Such a column is chosen rather than measured, so a wrong value is an error and is not skipped.
    """
    values, (low, high) = cells.values(field), _LIMITS[field]
    for row in np.flatnonzero(used & ((values < low) | (values > high)))[:1]:
        shown = "not a number" if values[row] == UNREADABLE else f"{values[row]:g}"
        raise InputError(
            f"{name}: line {cells.lines()[row]}: {field} is {shown}. "
            f"It must be a number from {low:g} to {high:.12g}, or empty."
        )
    return absent(len(values)) if np.isnan(values).all() else values
