"""From one table's rows to sessions, with a reason for each row that is not one."""

import math
import re
from array import array
from collections.abc import Callable, Iterator, Sequence
from itertools import chain, islice
from typing import NamedTuple

import numpy as np

from cdna.arrays import NONE, Bools, Floats, Ints
from cdna.errors import InputError, quoted
from cdna.schema import MAX_COORDINATE_M, MAX_PLAN_GB, MAX_SINR_DB, MIN_SINR_DB
from cdna.traces.header import HEADER_ROWS, Column, Layout, find_layout, known_titles, squashed
from cdna.traces.names import Names
from cdna.traces.numbers import UNREADABLE, NumberColumn
from cdna.traces.table import Cell, ReadOptions, Table, is_blank, is_missing, narrow, text_of
from cdna.traces.times import UNIT_S, TimeColumn, read_times
from cdna.traces.trace import Sessions, Skip
from cdna.units import DAY_S, LAST_TIME_S

LONGEST_SESSION_S = 31 * DAY_S

_TOTAL = re.compile(
    r"(grand ?|sub ?)?(totals?|sum|summe|gesamt|totale?|合计|总计)\b.{0,20}", re.IGNORECASE
)
_PAIR = re.compile(r"[(\[]?\s*([-+−\d.,]+?)°?\s*(?:[/;|]|,\s|\s)\s*([-+−\d.,]+)°?\s*[)\]]?")
_ROLES = {"buyer": 0.0, "su": 0.0, "secondary": 0.0, "seller": 1.0, "pu": 1.0, "primary": 1.0}
_UNIT_BYTES = {"kb": 1e3, "mb": 1e6, "gb": 1e9, "kib": 2.0**10, "mib": 2.0**20, "gib": 2.0**30}
_UNIT_M = {"km": 1000.0, "ft": 0.3048}
_LIMITS = {"plan_gb": (0.0, MAX_PLAN_GB), "min_sinr_db": (MIN_SINR_DB, MAX_SINR_DB)}


class Reading(NamedTuple):
    """One table's sessions, with users and markets numbered as they were first met."""

    name: str
    sessions: Sessions
    lines: Ints
    in_degrees: bool
    """If so, `x` holds longitudes and `y` latitudes."""
    skipped: dict[Skip, list[int]]
    notes: list[str]


def read_sessions(table: Table, options: ReadOptions, users: Names, markets: Names) -> Reading:
    head = list(islice(table.rows, HEADER_ROWS))
    layout = find_layout(table.name, [row for _, row in head], options.columns)
    body = [(line, row) for line, row in head[layout.first_row :] if not is_blank(row)]
    columns, skipped = _needed(table.name, layout.columns), {}
    if body and layout.first_row and _is_units_row(body[0][1], columns):
        line, units = body.pop(0)
        skipped[Skip.UNITS_ROW] = [line]
        for field, column in columns.items():
            unit = squashed(text_of(units[column.position])) if column.position < len(units) else ""
            columns[field] = column._replace(unit=column.unit or unit)

    cells = _Cells(table.name, layout._replace(columns=columns), options, users, markets, skipped)
    cells.collect(chain(body, table.rows))
    return cells.reading(list(table.notes))


def _needed(name: str, found: dict[str, Column]) -> dict[str, Column]:
    """The columns to read, of those `found`."""
    choices = [
        [["user"]],
        [["start"]],
        [["end"], ["duration"]],
        [["lat", "lon"], ["x", "y"], ["position"]],
    ]
    unused = set()
    for ways in choices:
        way = max(ways, key=lambda way: sum(field in found for field in way) / len(way))
        if missing := [field for field in way if field not in found]:
            raise InputError(
                f"{name}: no column for {' and '.join(map(quoted, missing))}. A trace needs user, "
                f"start, end, and lat,lon or x,y. If it has another title, pass --columns "
                f"{missing[0]}=TITLE."
            )
        unused |= {field for other in ways if other is not way for field in other}
    return {field: column for field, column in found.items() if field not in unused}


def _is_units_row(row: Sequence[Cell], columns: dict[str, Column]) -> bool:
    values = [c.position for f, c in columns.items() if f not in ("user", "market", "role")]
    texts = [text_of(row[at]) for at in values if at < len(row)]
    has_digits = any(re.search(r"\d", re.sub(r"(?i)wgs ?84|iso.?8601|1970", "", t)) for t in texts)
    return not has_digits and not all(map(is_missing, texts)) and known_titles(row) < 3


class _Cells:
    """The cells of one table, column by column."""

    def __init__(
        self,
        name: str,
        layout: Layout,
        options: ReadOptions,
        users: Names,
        markets: Names,
        skipped: dict[Skip, list[int]],
    ) -> None:
        self._name, self._layout, self._skipped = name, layout, skipped
        columns = layout.columns
        self._lines, self._user, self._market = array("q"), array("q"), array("q")
        self._sells = array("d")
        self._times = {
            field: TimeColumn(c.title, c.unit, None if field == "date" else options.time_format)
            for field, c in columns.items()
            if field in ("start", "end", "date")
        }
        self._default_market = NONE if "market" in columns else markets.number(None)
        self._adders: dict[str, Callable[[Cell], None]] = {
            "user": lambda cell: self._user.append(users.number(cell)),
            "market": lambda cell: self._market.append(markets.number(cell)),
            "role": self._add_role,
            "position": self._add_position,
        } | {field: column.add for field, column in self._times.items()}
        self._numbers = {
            f: NumberColumn(c.title) for f, c in columns.items() if f not in self._adders
        }
        self._adders |= {field: column.add for field, column in self._numbers.items()}
        if "position" in columns:
            self._numbers |= {f: NumberColumn(columns["position"].title) for f in ("lat", "lon")}

    def collect(self, rows: Iterator[tuple[int, Sequence[Cell]]]) -> None:
        width, columns = self._layout.width, self._layout.columns
        adders = [(column.position, self._adders[field]) for field, column in columns.items()]
        start = columns["start"].position
        for line, row in rows:
            if len(row) < width:
                row = [*row, *[None] * (width - len(row))]
            if len(row) > width or not text_of(row[start])[:1].isdigit():
                if is_blank(row):
                    continue
                if reason := self._not_a_session(row):
                    self._skipped.setdefault(reason, []).append(line)
                    continue
            self._lines.append(line)
            try:
                for position, add in adders:
                    add(row[position])
            except InputError as error:
                raise InputError(f"{self._name}: line {line}: {error}") from None

    def _not_a_session(self, row: Sequence[Cell]) -> Skip | None:
        start = text_of(row[self._layout.columns["start"].position])
        if not re.search(r"\d", start):
            if any(_TOTAL.fullmatch(text_of(cell)) for cell in row):
                return Skip.TOTALS_ROW
            if known_titles(row) >= 3:
                return Skip.REPEATED_HEADER
        return None if is_blank(row[self._layout.width :]) else Skip.TOO_MANY_CELLS

    def _add_role(self, cell: Cell) -> None:
        role = text_of(cell).lower()
        if role not in _ROLES and not is_missing(role):
            raise InputError(f"the role is {quoted(cell)}. It must be buyer or seller.")
        self._sells.append(_ROLES.get(role, math.nan))

    def _add_position(self, cell: Cell) -> None:
        text = narrow(text_of(cell)[:100])
        pair = _PAIR.fullmatch(
            text.replace(",", "/") if text.count(",") == 1 and "." in text else text
        )
        lat, lon = pair.groups() if pair else ("", "") if is_missing(text) else ("x", "x")
        self._numbers["lat"].add(lat)
        self._numbers["lon"].add(lon)

    def reading(self, notes: list[str]) -> Reading:
        lines, user = np.array(self._lines), np.array(self._user)
        start_ms, end_ms = self._span_ms(notes)
        in_degrees = "lat" in self._numbers
        x, y = self._position(in_degrees)
        volume = self._bytes()
        with np.errstate(invalid="ignore"):
            limit_x, limit_y = (360, 90) if in_degrees else (MAX_COORDINATE_M, MAX_COORDINATE_M)
            in_time = (np.minimum(start_ms, end_ms) >= 0) & (
                np.maximum(start_ms, end_ms) < LAST_TIME_S * 1e3
            )
            faults: dict[Skip, Bools] = {
                Skip.MISSING_USER: user == NONE,
                Skip.MISSING_START: np.isnan(start_ms),
                Skip.MISSING_END: np.isnan(end_ms),
                Skip.UNREADABLE_TIME: ~in_time,
                Skip.END_BEFORE_START: end_ms < start_ms,
                Skip.ZERO_LENGTH: end_ms == start_ms,
                Skip.TOO_LONG: end_ms - start_ms > LONGEST_SESSION_S * 1e3,
                Skip.NO_POSITION: np.isnan(x) | np.isnan(y) | (in_degrees & (x == 0) & (y == 0)),
                Skip.BAD_POSITION: (abs(x) > limit_x) | (abs(y) > limit_y),
                Skip.BAD_BYTES: (volume < 0) | (volume > 1e18),
            }
        used = np.ones(len(lines), bool)
        for reason, rows in faults.items():
            if (rows & used).any():
                self._skipped[reason] = lines[rows & used].tolist()
                used &= ~rows

        nothing = np.full(len(lines), math.nan)
        sessions = Sessions(
            np.where(used, start_ms, 0).astype(np.int64),
            np.where(used, end_ms, 0).astype(np.int64),
            user,
            np.array(self._market) if self._market else np.full(len(lines), self._default_market),
            x,
            y,
            np.array(self._sells) if self._sells else nothing,
            volume,
            self._setting("min_sinr_db", lines, used),
            self._setting("plan_gb", lines, used),
        )
        return Reading(
            self._name, sessions.take(used), lines[used], in_degrees, self._skipped, notes
        )

    def _marks(self) -> set[str]:
        return set().union(*(column.marks for column in self._numbers.values()))

    def _values(self, field: str, units: dict[str, float]) -> Floats:
        if field not in self._numbers:
            return np.full(len(self._lines), math.nan)
        scale = units.get(self._layout.columns[field].unit, 1.0)
        with np.errstate(over="ignore"):
            return self._numbers[field].values(self._name, self._marks()) * scale

    def _span_ms(self, notes: list[str]) -> tuple[Floats, Floats]:
        columns = [self._times[field] for field in ("start", "end") if field in self._times]
        start_s, *others = read_times(self._name, columns, self._times.get("date"), notes)
        with np.errstate(over="ignore", invalid="ignore"):
            end_s = others[0] if others else start_s + self._values("duration", UNIT_S)
            return np.rint(start_s * 1e3), np.rint(end_s * 1e3)

    def _position(self, in_degrees: bool) -> tuple[Floats, Floats]:
        if in_degrees:
            return self._numbers["lon"].decimals(), self._numbers["lat"].decimals()
        return self._values("x", _UNIT_M), self._values("y", _UNIT_M)

    def _bytes(self) -> Floats:
        if "bytes" in self._numbers and self._layout.columns["bytes"].unit not in _UNIT_BYTES:
            return np.rint(self._numbers["bytes"].counts(self._name, self._marks()))
        return np.rint(self._values("bytes", _UNIT_BYTES))

    def _setting(self, field: str, lines: Ints, used: Bools) -> Floats:
        """A column that is chosen and not measured, so that a wrong value is an error."""
        values, (low, high) = self._values(field, {}), _LIMITS[field]
        for row in np.flatnonzero(used & ((values < low) | (values > high)))[:1]:
            shown = "not a number" if values[row] == UNREADABLE else f"{values[row]:g}"
            raise InputError(
                f"{self._name}: line {lines[row]}: {field} is {shown}. "
                f"It must be a number from {low:g} to {high:.12g}, or empty."
            )
        return values
