"""Turning one table's rows into sessions, with a reason for each row that is skipped.

The rows of a track and of a list of places are also held as sessions, of zero length.
"""

import re
from collections.abc import Callable, Sequence
from itertools import chain, islice
from typing import NamedTuple

import numpy as np

from cdna.documents.wording import quoted
from cdna.errors import InputError
from cdna.model.ranges import MAX_COORDINATE_M, MAX_CREDITS, MAX_PLAN_GB, MAX_SINR_DB, MIN_SINR_DB
from cdna.model.units import LAST_TIME_S
from cdna.numeric.arrays import NONE, Bools, Floats, Ints
from cdna.traces.cells import Cells
from cdna.traces.header import HEADER_ROWS, find_layout, known_titles, squashed
from cdna.traces.kinds import Columns, Kind, Purpose, classify
from cdna.traces.limits import LONGEST_SESSION_S
from cdna.traces.names import Namers, Names
from cdna.traces.numbers import UNREADABLE
from cdna.traces.table import (
    IMPLIED,
    UNPARSED,
    Cell,
    ReadOptions,
    Table,
    is_blank,
    is_missing,
    text_of,
)
from cdna.traces.trace import TERMS, Found, Sessions, Skip, absent, is_absent

_LIMITS = {
    "min_sinr_db": (MIN_SINR_DB, MAX_SINR_DB),
    "reliability": (0.0, 1.0),
    **dict.fromkeys(("plan_gb", "spare_gb"), (0.0, MAX_PLAN_GB)),
    **dict.fromkeys(("max_price", "min_price", "energy_cost"), (0.0, MAX_CREDITS)),
}
_TOTAL = re.compile(r"(grand )?totals?:?|summe|gesamt|合计|总计", re.IGNORECASE)
_TEXT_FIELDS = ("user", "market", "role", "cell", "status", "id", "name")


class Reading(NamedTuple):
    """One table's rows, with users, markets and cells numbered in order of first appearance."""

    found: Found
    kind: Kind
    sessions: Sessions
    cell: Ints
    label: Ints
    """In a list of places, the number of each row's id or name."""
    remainder: Floats
    """The microseconds of the start and the end, which tell apart otherwise identical flows."""
    lines: Ints
    in_degrees: bool | None
    """Whether `x` holds longitudes and `y` latitudes, or None if the table has no positions."""
    skipped: dict[Skip, list[int]]
    notes: list[str]

    @property
    def rows_used(self) -> int:
        """The number of the table's own rows that are kept."""
        return int(np.count_nonzero(self.lines != IMPLIED))

    @property
    def rows_read(self) -> int:
        """The number of rows that are used or skipped."""
        return self.rows_used + sum(map(len, self.skipped.values()))

    def without(self, rows: Bools, reason: Skip) -> "Reading":
        """Return this reading with the marked `rows` skipped for `reason`."""
        if not rows.any():
            return self
        return self._replace(
            sessions=self.sessions.take(~rows),
            cell=self.cell[~rows],
            label=self.label[~rows],
            remainder=self.remainder[~rows],
            lines=self.lines[~rows],
            skipped=self.skipped | {reason: self.lines[rows & (self.lines != IMPLIED)].tolist()},
        )

    def described(self) -> Found:
        """Return how the table was read, with the counts of its rows."""
        skipped = {
            reason.value: len(self.skipped[reason]) for reason in Skip if self.skipped.get(reason)
        }
        return self.found._replace(
            rows_read=self.rows_read, rows_used=self.rows_used, rows_skipped=skipped
        )

    def position_advice(self, columns_apply: bool) -> str:
        """Return what may help if the positions are no places on Earth."""
        if "position" not in self.found.columns:
            return " Check that latitude and longitude are in degrees, and not swapped."
        by_name = ' If the column names places, pass `columns="cell=TITLE"`.' * columns_apply
        return f" If each pair is the other way round, pass `lon_first=` or `lat_first=`.{by_name}"


def read_table(
    table: Table,
    options: ReadOptions,
    namers: Namers,
    purpose: Purpose,
    on_step: Callable[[], None] = lambda: None,
) -> Reading:
    """Find a table's header and read its rows. `on_step` is called every so often."""
    notes, devices = list(table.notes), options.devices
    if table.titled and options.lists_columns:
        notes.append(f"{table.name} is read as {table.format}, so --columns is not used for it.")
        options = options._replace(columns=None)
    head = list(islice(table.rows, HEADER_ROWS))
    layout = find_layout(table, [row for _, row in head], options.columns, purpose != Purpose.TRACE)
    body = [(line, row) for line, row in head[layout.first_row :] if not is_blank(row)]
    kind, columns = classify(table.name, layout.columns, purpose, devices.strict_places)
    if not devices.read_terms and (unread := [f for f in TERMS if columns.pop(f, None)]):
        notes.append(
            f"In {table.name}, {', '.join(unread)} is not read: devices.read_terms is off."
        )
    skipped = {}
    if body and layout.first_row and not table.titled and _is_units_row(body[0][1], columns):
        line, units = body.pop(0)
        skipped[Skip.UNITS_ROW] = [line]
        for field, column in columns.items():
            unit = squashed(text_of(units[column.position])) if column.position < len(units) else ""
            columns[field] = column._replace(unit=column.unit or unit)

    cells = Cells(table, layout._replace(columns=columns), options, namers)
    cells.skipped |= skipped
    cells.collect(chain(body, table.rest or table.rows), on_step)
    titles = {
        "time" if (kind, f) == (Kind.TRACKS, "start") else f: c.title for f, c in columns.items()
    }
    found = Found(table.name, table.format, kind, titles)
    with np.errstate(all="ignore"):  # A row with an extreme number is skipped anyway.
        return _reading(table._replace(notes=notes), found, cells, namers, purpose)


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


def _reading(table: Table, found: Found, cells: Cells, namers: Namers, purpose: Purpose) -> Reading:
    """Build sessions from the collected cells, and skip each faulty row for its first fault."""
    notes, lines, kind = list(table.notes), cells.lines(), Kind(found.kind)
    are_sites = kind == Kind.PLACES and purpose != Purpose.SELLERS
    start_ms, end_ms, remainder = _in_milliseconds(*cells.span_s(notes))
    for field in cells.unused_fields():
        notes.append(
            f"In {table.name}, {quoted(found.columns.pop(field))} is not read, "
            "since no time is only a time of day."
        )
    (x, y, in_degrees), volume = cells.position(notes), cells.volume_bytes()
    user, cell = cells.names("user"), cells.names("cell")
    label = cell if are_sites else cells.names("id" if "id" in found.columns else "name")
    labels = namers.cell if are_sites else namers.seller
    nowhere = np.isnan(x) | np.isnan(y) | (bool(in_degrees) & (x == 0) & (y == 0))
    limit_x, limit_y = (360, 90) if in_degrees else (MAX_COORDINATE_M, MAX_COORDINATE_M)
    in_time = np.all([(ms >= 0) & (ms < LAST_TIME_S * 1e3) for ms in (start_ms, end_ms)], axis=0)
    faults: dict[Skip, Bools] = {
        Skip.TOTALS_ROW: _ends_in_totals(user, namers.user) | _ends_in_totals(label, labels),
        Skip.MISSING_USER: (user == NONE) & ("user" in found.columns),
        Skip.MISSING_CELL: (cell == NONE) & are_sites,
        Skip.MISSING_START: np.isnan(start_ms),
        Skip.MISSING_END: np.isnan(end_ms),
        Skip.UNREADABLE_TIME: ~in_time,
        Skip.END_BEFORE_START: end_ms < start_ms,
        Skip.ZERO_LENGTH: (end_ms == start_ms) & (kind == Kind.SESSIONS),
        Skip.TOO_LONG: end_ms - start_ms > LONGEST_SESSION_S * 1e3,
        Skip.NO_POSITION: nowhere & ((cell == NONE) | are_sites),
        Skip.BAD_POSITION: ~nowhere & ((abs(x) > limit_x) | (abs(y) > limit_y)),
        Skip.BAD_BYTES: volume > 1e18,
    }
    used = np.ones(len(lines), bool)
    for reason, rows in faults.items():
        if (rows & used).any():
            cells.skipped.setdefault(reason, []).extend(
                lines[rows & used & (lines != IMPLIED)].tolist()
            )
            used &= ~rows

    everywhere = NONE if kind == Kind.PLACES else namers.market.number(None)
    x, y = (np.require(axis, requirements="W") for axis in (x, y))
    x[nowhere], y[nowhere] = np.nan, np.nan
    sessions = Sessions(
        start_ms.astype(np.int64),
        end_ms.astype(np.int64),
        np.require(user, requirements="W"),
        cells.names("market", default=everywhere),
        x,
        y,
        cells.sells(),
        volume,
        **{field: _validated_column(table.name, cells, field, used) for field in _LIMITS},
    )
    kept = slice(None) if used.all() else used
    sessions = sessions.take(kept)
    if table.waypoints:
        goes_on = (np.diff(sessions.user) == 0) & (
            np.diff(sessions.start_ms) <= LONGEST_SESSION_S * 1e3
        )
        sessions.end_ms[:-1] += goes_on * np.maximum(np.diff(sessions.start_ms), 0)
    others = (column[kept] for column in (cell, label, remainder, lines))
    return Reading._make([found, kind, sessions, *others, in_degrees, cells.skipped, notes])


def _ends_in_totals(numbers: Ints, names: Names) -> Bools:
    """Mark the last row if it alone is named Total. Its sums can look like a time or a position."""
    marks = np.zeros(len(numbers), bool)
    if len(numbers) > 1 and _TOTAL.fullmatch(names.name(numbers[-1])):
        marks[-1] = numbers[-1] not in numbers[:-1]
    return marks


def _in_milliseconds(start_s: Floats, end_s: Floats) -> tuple[Floats, Floats, Floats]:
    """Return the starts and the ends in milliseconds, and then `Reading.remainder`."""
    if all((seconds == np.floor(seconds)).all() for seconds in (start_s, end_s)):
        return start_s * 1e3, end_s * 1e3, np.broadcast_to(0.0, len(start_s))
    start_us, end_us = np.rint(start_s * 1e6), np.rint(end_s * 1e6)
    start_ms, end_ms = np.rint(start_us / 1e3), np.rint(end_us / 1e3)
    end_ms += (end_ms == start_ms) & (end_us > start_us)
    return start_ms, end_ms, start_us.astype(np.int64) % 1000 * 1e3 + end_us.astype(np.int64) % 1000


def _validated_column(name: str, cells: Cells, field: str, used: Bools) -> Floats:
    """Return the values of `field`, and refuse any in a used row that is out of range.

    Such a column is chosen rather than measured, so a wrong value is an error and is not skipped.
    """
    values, (low, high) = cells.values(field), _LIMITS[field]
    if is_absent(values):
        return values
    for row in np.flatnonzero(used & ((values < low) | (values > high)))[:1]:
        shown = "not a number" if values[row] == UNREADABLE else f"{values[row]:g}"
        raise InputError(
            f"{name}: line {cells.lines()[row]}: {field} is {shown}. "
            f"It must be a number from {low:g} to {high:.12g}, or empty."
        )
    return absent(len(values)) if np.isnan(values).all() else values
