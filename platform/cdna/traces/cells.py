"""Collecting a table's cells by column, and interpreting each column once all rows are read."""

import math
import re
from array import array
from collections.abc import Callable, Iterator, Sequence
from datetime import timedelta

import numpy as np

from cdna.documents.wording import quoted
from cdna.errors import InputError
from cdna.numeric.arrays import NONE, Floats, Ints
from cdna.traces.header import Layout, known_titles
from cdna.traces.names import Namers
from cdna.traces.numbers import NumberColumn, TermColumn
from cdna.traces.table import UNPARSED, Cell, is_blank, is_missing, narrow, text_of
from cdna.traces.times import UNIT_S, TimeColumn, read_times
from cdna.traces.trace import TERMS, Skip

_TOTAL = re.compile(
    r"(grand ?|sub ?)?(totals?|sum|summe|gesamt|totale?|合计|总计)\b.{0,20}", re.IGNORECASE
)
_PAIR = re.compile(r"[(\[]?\s*([-+−\d.,]+?)°?\s*(?:[/;|]|,\s|\s)\s*([-+−\d.,]+)°?\s*[)\]]?")
_POINT = re.compile(r"POINT ?\(\s*(\S+) +([^\s)]+)\s*\)", re.IGNORECASE)
_CLOCK = re.compile(r"(\d{1,6}):(\d\d):(\d\d(?:\.\d+)?)")
_ROLES = {"buyer": 0.0, "su": 0.0, "secondary": 0.0, "seller": 1.0, "pu": 1.0, "primary": 1.0}
_UNIT_BYTES = {"kb": 1e3, "mb": 1e6, "gb": 1e9, "kib": 2.0**10, "mib": 2.0**20, "gib": 2.0**30}
_UNIT_M = {"m": 1.0, "km": 1000.0, "ft": 0.3048}
_VOLUMES = {
    "bytes": 1,
    "bytes_up": 1,
    "bytes_down": 1,
    "gigawords_up": 2**32,
    "gigawords_down": 2**32,
}


class Cells:
    """The cells of one table, collected by field.

    Call `collect` first. The other methods then return arrays with an entry for each row that was
    kept. `skipped` has the line numbers of the remaining rows, by reason.
    """

    def __init__(self, name: str, layout: Layout, time_format: str | None, namers: Namers) -> None:
        self._name, self._layout, columns = name, layout, layout.columns
        self.skipped: dict[Skip, list[int]] = {}
        self._lines, self._sells = array("q"), array("d")
        self._named = {field: array("q") for field in namers._fields if field in columns}
        self._times = {
            field: TimeColumn(c.title, c.unit, None if field == "date" else time_format)
            for field, c in columns.items()
            if field in ("start", "end", "date")
        }
        self._adders: dict[str, Callable[[Cell], None]] = {
            "role": self._add_role,
            "position": self._add_position,
            "status": lambda cell: None,
            **{field: self._name_adder(field, namers) for field in self._named},
            **{field: column.add for field, column in self._times.items()},
        }
        self._numbers = {
            f: (TermColumn if f in TERMS else NumberColumn)(c.title)
            for f, c in columns.items()
            if f not in self._adders
        }
        self._adders |= {field: column.add for field, column in self._numbers.items()}
        self._adders["duration"] = self._add_duration
        if "position" in columns:
            self._numbers |= {f: NumberColumn(columns["position"].title) for f in ("lat", "lon")}

    def collect(self, rows: Iterator[tuple[int, Sequence[Cell]]]) -> None:
        """Add the cells of each numbered row, or note in `skipped` why it is not a session."""
        width, columns = self._layout.width, self._layout.columns
        adders = [(column.position, self._adders[field]) for field, column in columns.items()]
        # A session usually has a digit first in this column, while a header or a totals row does
        # not. Testing that one cell spares most rows the slower checks.
        probe = next(
            columns[f] for f in ("start", "end", "lat", "x", "position") if f in columns
        ).position
        for line, cells in rows:
            row = cells if len(cells) >= width else [*cells, *[None] * (width - len(cells))]
            if (
                cells is UNPARSED
                or len(row) > width
                or "status" in columns
                or not text_of(row[probe])[:1].isdigit()
            ):
                if is_blank(row):
                    continue
                reason = Skip.NOT_JSON if cells is UNPARSED else self._not_a_session(row, probe)
                if reason:
                    self.skipped.setdefault(reason, []).append(line)
                    continue
            self._lines.append(line)
            try:
                for position, add in adders:
                    add(row[position])
            except InputError as error:
                raise InputError(f"{self._name}: line {line}: {error}") from None

    def lines(self) -> Ints:
        """Return the line number in the file of each row that was kept."""
        return np.array(self._lines)

    def names(self, field: str, default: int = NONE) -> Ints:
        """Return the number of each row's name in `field`, or `default` with no such column."""
        if field in self._named:
            return np.array(self._named[field])
        return np.full(len(self._lines), default)

    def sells(self) -> Floats:
        """Return 1 for each seller's row, 0 for each buyer's, and NaN where no role is given."""
        return np.array(self._sells) if self._sells else self.values("role")

    def values(self, field: str, units: dict[str, float] | None = None) -> Floats:
        """Return the numbers in `field`, with NaN where the table gives none.

        `units` maps each unit that the column may have to the factor that converts it.
        """
        if field not in self._numbers:
            return np.full(len(self._lines), math.nan)
        scale = (units or {}).get(self._layout.columns[field].unit, 1.0)
        return self._numbers[field].values(self._name, self._marks()) * scale

    def span_s(self, notes: list[str]) -> tuple[Floats, Floats]:
        """Return each row's start and end in Unix seconds. They are equal for a point in time."""
        given = [field for field in ("start", "end") if field in self._times]
        if not given:
            return np.zeros(len(self._lines)), np.zeros(len(self._lines))
        times = read_times(
            self._name, [self._times[f] for f in given], self._times.get("date"), notes
        )
        if "duration" not in self._numbers:
            return times[0], times[-1]
        length_s = self.values("duration", UNIT_S)
        if given == ["start"]:
            return times[0], times[0] + length_s
        return times[0] - length_s, times[0]

    def position(self, notes: list[str]) -> tuple[Floats, Floats, bool | None]:
        """Return x, y, and whether they are longitude and latitude rather than metres.

        The third item is None if the table has no positions.
        """
        if "lat" in self._numbers:
            return self._numbers["lon"].decimals(), self._numbers["lat"].decimals(), True
        if "x" not in self._numbers:
            return self.values("x"), self.values("y"), None
        x, y = self.values("x", _UNIT_M), self.values("y", _UNIT_M)
        unit = self._layout.columns["x"].unit
        if unit.startswith("deg") or (unit not in _UNIT_M and _look_like_degrees(x, y)):
            notes.append(
                f"In {self._name}, x and y are read as longitude and latitude. "
                'The title "x (m)" means metres.'
            )
            return x, y, True
        return x, y, False

    def volume_bytes(self) -> Floats:
        """Return each row's upload and download added together.

        The result is NaN only where every count is missing. It is infinite where a count is
        negative or unreadable.
        """
        parts = [np.full(len(self._lines), math.nan)]
        for field in sorted(_VOLUMES.keys() & self._numbers.keys()):
            if self._layout.columns[field].unit in _UNIT_BYTES:
                part = self.values(field, _UNIT_BYTES)
            else:
                part = self._numbers[field].counts(self._name, self._marks()) * _VOLUMES[field]
            parts.append(np.where(part < 0, math.inf, np.rint(part)))
        return np.where(np.isnan(parts).all(axis=0), math.nan, np.nansum(parts, axis=0))

    def _marks(self) -> set[str]:
        """Return the decimal marks that the table's numbers show beyond doubt."""
        return set().union(*(column.marks for column in self._numbers.values()))

    def _not_a_session(self, row: Sequence[Cell], probe: int) -> Skip | None:
        """Return why the row is not a session, or None if it may be one."""
        if not re.search(r"\d", text_of(row[probe])):
            if any(_TOTAL.fullmatch(text_of(cell)) for cell in row):
                return Skip.TOTALS_ROW
            if known_titles(row) >= 3:
                return Skip.REPEATED_HEADER
        if not is_blank(row[self._layout.width :]):
            return Skip.TOO_MANY_CELLS
        status = self._layout.columns.get("status")
        if status and text_of(row[status.position]).lower() not in ("stop", "2", ""):
            return Skip.NOT_STOPPED
        return None

    def _name_adder(self, field: str, namers: Namers) -> Callable[[Cell], None]:
        append, number = self._named[field].append, getattr(namers, field).number
        return lambda cell: append(number(cell))

    def _add_role(self, cell: Cell) -> None:
        role = text_of(cell).lower()
        if role not in _ROLES and not is_missing(role):
            raise InputError(f"the role is {quoted(cell)}. It must be buyer or seller.")
        self._sells.append(_ROLES.get(role, math.nan))

    def _add_duration(self, cell: Cell) -> None:
        if clock := _CLOCK.fullmatch(text_of(cell)):
            cell = timedelta(hours=int(clock[1]), minutes=int(clock[2]), seconds=float(clock[3]))
        if isinstance(cell, timedelta):
            cell = cell.total_seconds() / UNIT_S.get(self._layout.columns["duration"].unit, 1.0)
        self._numbers["duration"].add(cell)

    def _add_position(self, cell: Cell) -> None:
        text = narrow(text_of(cell)[:100])
        pair = _PAIR.fullmatch(
            text.replace(",", "/") if text.count(",") == 1 and "." in text else text
        )
        lat, lon = pair.groups() if pair else ("", "") if is_missing(text) else ("x", "x")
        if point := _POINT.fullmatch(text):
            lon, lat = point.groups()
        self._numbers["lat"].add(lat)
        self._numbers["lon"].add(lon)


def _look_like_degrees(x: Floats, y: Floats) -> bool:
    """Return whether x and y make more sense as degrees than as metres.

    They do if, read as metres, nearly all would lie within 3 m of each other, and most would be
    given to a tenth of a millimetre.
    """
    known = np.isfinite(x) & np.isfinite(y) & ((x != 0) | (y != 0))
    x, y = x[known], y[known]
    if len(x) == 0 or abs(x).max() > 180 or abs(y).max() > 90:
        return False
    spread = max(np.ptp(np.quantile(axis, [0.05, 0.95])) for axis in (x, y))
    return bool(spread < 3 and np.mean((x.round(3) != x) | (y.round(3) != y)) > 0.5)
