"""Finding and parsing columns, for the formats that work out their rows from a file's values."""

import io
import math
from collections.abc import Iterable, Sequence
from datetime import UTC, datetime

from cdna.model.units import LAST_TIME_S
from cdna.numeric.arrays import Floats
from cdna.traces.encoding import Text
from cdna.traces.header import meaning, squashed
from cdna.traces.numbers import NumberColumn
from cdna.traces.table import Cell, ReadOptions
from cdna.traces.times import TimeColumn


def beginning(text: Text) -> Text:
    """Return the head of `text` as a text of its own, without a last line that may be cut short."""
    head = text.head.rpartition("\n")[0] or text.head
    return text._replace(file=io.BytesIO(head.encode(errors="replace")), encoding="utf-8")


def field_of(title: str) -> str:
    """Return the field that a title names, or an empty string."""
    return known[0] if (known := meaning(title)) else ""


def chosen_fields(options: ReadOptions) -> dict[str, str]:
    """Return the field that `columns` gives to each title. The titles are `squashed`."""
    pairs = (part.partition("=") for part in (options.columns or "").split(","))
    return {squashed(title): field_of(field.strip()) for field, _, title in pairs if title}


def cell_at(row: Sequence[Cell], position: int | None) -> Cell:
    """Return a row's cell, or None if there is no such column or the row is too short."""
    return row[position] if position is not None and position < len(row) else None


def numbers_in(name: str, title: str, cells: Iterable[Cell]) -> Floats:
    """Parse a column of numbers. A missing one is NaN, and an unreadable one is infinite."""
    column = NumberColumn(title)
    for cell in cells:
        column.add(cell)
    return column.values(name, {"."})


def time_column(title: str, cells: Iterable[Cell], options: ReadOptions) -> TimeColumn:
    """Collect a column of times for `read_times`."""
    column = TimeColumn(title, known[2] if (known := meaning(title)) else "", options.time_format)
    for cell in cells:
        column.add(cell)
    return column


def time_cell(time_s: float) -> Cell:
    """Turn Unix seconds into a cell that means the same under any time format."""
    if 0 <= time_s < LAST_TIME_S:
        return datetime.fromtimestamp(time_s, UTC)
    return None if math.isnan(time_s) else "unreadable"
