"""What every tabular format is read into, and how users say to read it."""

import unicodedata
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

MAX_CELL_LENGTH = 131_072
MAX_DECOMPRESSED_BYTES = 4 * 2**30

Cell = Any
"""Text, a number, a date or time, or None."""

_MISSING = frozenset(["", "\\n", "-", "--", "–", "—", "n/a", "#n/a", "null", "(null)"])
_NOT_A_VALUE = _MISSING | {"na", "nan", "nat", "none", "nil", "?", "."}


class Table(NamedTuple):
    name: str
    """The file, and the sheet if it has several."""
    rows: Iterator[tuple[int, Sequence[Cell]]]
    """Each row with its line number."""
    notes: Sequence[str] = ()


class ReadOptions(NamedTuple):
    columns: str | None = None
    time_format: str | None = None
    encoding: str | None = None


def text_of(cell: Cell) -> str:
    """A cell as text. A spreadsheet's number 7.0 is the id 7."""
    if isinstance(cell, float) and cell.is_integer():
        cell = int(cell)
    return "" if cell is None else str(cell).strip()


def narrow(text: str) -> str:
    """A number or a time with its full-width digits and marks as plain ones."""
    return text if text.isascii() else unicodedata.normalize("NFKC", text)


def is_blank(row: Sequence[Cell]) -> bool:
    return not any(map(text_of, row))


def names_nothing(text: str) -> bool:
    """Whether an id is a mark for "missing". Stricter than for values: Nan is somebody's name."""
    return text.lower() in _MISSING


def is_missing(text: str) -> bool:
    return text.lower() in _NOT_A_VALUE
