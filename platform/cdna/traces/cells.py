"""Collecting a table's cells by column, and interpreting each column once all rows are read."""

import math
import re
from array import array
from collections.abc import Callable, Iterable, Sequence
from datetime import timedelta
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from cdna.documents.wording import quoted
from cdna.errors import InputError
from cdna.numeric.arrays import NONE, Floats, Ints
from cdna.traces.header import Layout, known_titles
from cdna.traces.names import Namers
from cdna.traces.numbers import NumberColumn, TermColumn
from cdna.traces.positions import PositionColumn
from cdna.traces.table import UNPARSED, Cell, ReadOptions, Table, is_blank, is_missing, text_of
from cdna.traces.times import UNIT_S, TimeColumn, read_times
from cdna.traces.trace import TERMS, Skip, absent, is_absent

if TYPE_CHECKING:
    from cdna.traces.blocks import Block, Texts

_ROWS_A_STEP = 10_000
_TOTAL = re.compile(
    r"(grand ?|sub ?)?(totals?|sum|summe|gesamt|totale?|合计|总计)\b.{0,20}", re.IGNORECASE
)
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


class _CodedColumn:
    """A column whose texts repeat, each of which `code` turns into a number."""

    def __init__(self, code: Callable[[Cell], float], type_code: str, safe_length: int = 0) -> None:
        """`code` must raise no error for a text of up to `safe_length` bytes."""
        self._code, self._safe_length, self._values = code, safe_length, array(type_code)
        self._waiting: list[Texts] = []
        """Cells that are coded later, all at once, so that each different text is coded once."""

    def add(self, cell: Cell) -> None:
        if self._waiting:
            self._code_waiting()
        self._values.append(self._code(cell))  # type: ignore[arg-type]

    def extend(self, texts: "Texts") -> None:
        self._waiting.append(texts)
        if texts.longest() > self._safe_length:
            self._code_waiting()

    def values(self) -> NDArray[Any]:
        self._code_waiting()
        return np.frombuffer(self._values, self._values.typecode)

    def _code_waiting(self) -> None:
        if parts := self._waiting:
            self._waiting = []
            distinct, index = parts[0].joined(parts).distinct()
            codes = np.array(list(map(self._code, distinct)), self._values.typecode)
            self._values.frombytes(codes[index].tobytes())


class _DurationColumn(NumberColumn):
    """A column of lengths of time, which can also be written as on a clock."""

    def __init__(self, title: str, unit_s: float) -> None:
        super().__init__(title)
        self._unit_s = unit_s

    def add(self, cell: Cell) -> None:
        super().add(cell.total_seconds() / self._unit_s if isinstance(cell, timedelta) else cell)

    def _parse(self, text: str) -> tuple[float, int]:
        if clock := _CLOCK.fullmatch(text):
            length = timedelta(hours=int(clock[1]), minutes=int(clock[2]), seconds=float(clock[3]))
            return length.total_seconds() / self._unit_s, 0
        return super()._parse(text)


class Cells:
    """The cells of one table, collected by field.

    Call `collect` first. The other methods then return arrays with an entry for each row that was
    kept. `skipped` has the line numbers of the remaining rows, by reason.
    """

    def __init__(self, table: Table, layout: Layout, options: ReadOptions, namers: Namers) -> None:
        self._name, self._layout, columns = table.name, layout, layout.columns
        self.skipped: dict[Skip, list[int]] = {}
        self._lines, names = array("q"), namers.by_field()
        self._coded: dict[str, _CodedColumn] = {}
        self._times: dict[str, TimeColumn] = {}
        self._numbers: dict[str, NumberColumn] = {}
        self._pairs: dict[str, PositionColumn] = {}
        for field, (_, title, unit) in columns.items():
            if field in names:
                self._coded[field] = _CodedColumn(names[field].number, "q", names[field].longest)
            elif field == "role":
                self._coded[field] = _CodedColumn(_sells, "d")
            elif field in ("start", "end", "date"):
                time_format = None if field == "date" else options.time_format
                self._times[field] = TimeColumn(title, unit, time_format)
            elif field == "duration":
                self._numbers[field] = _DurationColumn(title, UNIT_S.get(unit, 1.0))
            elif field == "position":
                is_json = table.is_json and options.devices.strict_places
                self._pairs[field] = PositionColumn(title, options.lat_first, is_json)
            elif field != "status":
                self._numbers[field] = (TermColumn if field in TERMS else NumberColumn)(title)
        read = self._coded | self._times | self._numbers | self._pairs
        self._columns = [(c.position, read[f]) for f, c in columns.items() if f in read]
        self._adders = [(position, column.add) for position, column in self._columns]
        # A session usually has a digit first in this column, while a header or a totals row does
        # not. Testing that one cell spares most rows the slower checks.
        self._probe = next(
            columns[f] for f in ("start", "end", "lat", "x", "position", "cell") if f in columns
        ).position

    def collect(
        self, rows: "Iterable[Block | tuple[int, Sequence[Cell]]]", on_step: Callable[[], None]
    ) -> None:
        """Add the cells of each numbered row, or note in `skipped` why it is not a session.

        `on_step` is called every so often, to show progress.
        """
        for count, item in enumerate(rows):
            if isinstance(item, tuple):
                self._add_row(*item)
            else:
                self._add_block(item)
            if count % _ROWS_A_STEP == 0 or not isinstance(item, tuple):
                on_step()

    def _add_row(self, line: int, cells: Sequence[Cell]) -> None:
        width = self._layout.width
        row = cells if len(cells) >= width else [*cells, *[None] * (width - len(cells))]
        if cells is UNPARSED:
            self.skipped.setdefault(Skip.NOT_JSON, []).append(line)
            return
        is_usual = len(row) == width and text_of(row[self._probe])[:1].isdigit()
        if (is_usual and "status" not in self._layout.columns) or self._keeps(line, row):
            self._lines.append(line)
            try:
                for position, add in self._adders:
                    add(row[position])
            except InputError as error:
                raise InputError(f"{self._name}: line {line}: {error}") from None

    def _add_block(self, block: "Block") -> None:
        if len(block.columns) == self._layout.width:
            kept = block.columns[self._probe].begin_with_a_digit() & (
                "status" not in self._layout.columns
            )
            kept[~kept] = [self._keeps(line, row) for line, row in block.take(~kept).rows()]
            block = block.take(kept)
            try:
                for position, column in self._columns:
                    column.extend(block.columns[position])
                self._lines.frombytes(block.lines.tobytes())
                return
            except InputError:
                pass  # Going row by row raises this error again, with its line number.
        for line, row in block.rows():
            self._add_row(line, row)

    def _keeps(self, line: int, row: Sequence[Cell]) -> bool:
        """Return whether an unusual row may be a session. If not, note why, unless it is blank."""
        if is_blank(row):
            return False
        if reason := self._not_a_session(row, self._probe):
            self.skipped.setdefault(reason, []).append(line)
        return reason is None

    def unused_fields(self) -> list[str]:
        """Return the fields that have had no bearing on the values returned so far."""
        return [field for field, column in self._times.items() if not column.is_used]

    def lines(self) -> Ints:
        """Return the line number in the file of each row that was kept."""
        return np.frombuffer(self._lines, np.int64)

    def names(self, field: str, default: int = NONE) -> Ints:
        """Return the number of each row's name in `field`, or `default` with no such column."""
        if field in self._coded:
            return self._coded[field].values()
        return np.broadcast_to(np.int64(default), len(self._lines))

    def sells(self) -> Floats:
        """Return 1 for each seller's row, 0 for each buyer's, and NaN where no role is given."""
        if "role" in self._coded:
            return self._coded["role"].values()
        return absent(len(self._lines))

    def values(self, field: str, units: dict[str, float] | None = None) -> Floats:
        """Return the numbers in `field`, with NaN where the table gives none.

        `units` maps each unit that the column may have to the factor that converts it.
        """
        if field not in self._numbers:
            return absent(len(self._lines))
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
        if "position" in self._pairs:
            return self._pairs["position"].read(self._name, notes)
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
        total = absent(len(self._lines))
        for field in sorted(_VOLUMES.keys() & self._numbers.keys()):
            if self._layout.columns[field].unit in _UNIT_BYTES:
                part = self.values(field, _UNIT_BYTES)
            else:
                part = self._numbers[field].counts(self._name, self._marks()) * _VOLUMES[field]
            part = np.where(part < 0, math.inf, np.rint(part) + 0.0)
            total = part if is_absent(total) else np.fmax(total + part, np.fmax(total, part))
        return total

    def _marks(self) -> set[str]:
        """Return the decimal marks that the table's numbers show beyond doubt."""
        columns = (self._numbers | self._pairs).values()
        return set().union(*(column.marks for column in columns))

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


def _sells(cell: Cell) -> float:
    role = text_of(cell).lower()
    if role not in _ROLES and not is_missing(role):
        raise InputError(f"the role is {quoted(cell)}. It must be buyer or seller.")
    return _ROLES.get(role, math.nan)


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
