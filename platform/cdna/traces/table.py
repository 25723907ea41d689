"""What every tabular format is read into, and how users say to read it."""

import unicodedata
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

Cell = Any
"""Text, a number, a date or time, or None."""

_MISSING = frozenset(["", "\\n", "-", "--", "–", "—", "n/a", "#n/a", "null", "(null)"])
_NOT_A_VALUE = _MISSING | {"na", "nan", "nat", "none", "nil", "?", ".", "0000-00-00 00:00:00"}


class Table(NamedTuple):
    name: str
    """The file, and the sheet if it has several."""
    format: str
    rows: Iterator[tuple[int, Sequence[Cell]]]
    """Each row with its line number."""
    notes: Sequence[str] = ()
    waypoints: bool = False
    """If so, a user moves on from each row to its next, however much later that is."""


UNPARSED: Sequence[Cell] = ("(a line that cannot be parsed)",)
"""Stands for a row, and is known by its identity."""


class ReadOptions(NamedTuple):
    columns: str | None = None
    time_format: str | None = None
    encoding: str | None = None
    sites: Path | None = None
    sellers: Path | None = None


def text_of(cell: Cell) -> str:
    """A cell as text. A spreadsheet's number 7.0 is the id 7."""
    if type(cell) is str:
        return cell.strip()
    if isinstance(cell, float) and cell.is_integer():
        cell = int(cell)
    return "" if cell is None or cell != cell else str(cell).strip()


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
