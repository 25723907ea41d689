"""The table that every file format is read into, the options for reading, and tests on cells."""

import unicodedata
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

from cdna.errors import InputError
from cdna.settings import DeviceSettings, Settings
from cdna.traces.window import ALL_TIME, Window

if TYPE_CHECKING:
    from pandas import DataFrame

    from cdna.traces.blocks import Block

Source: TypeAlias = "Path | DataFrame"

Cell = Any
"""Text, a number, a date or time, or None."""

_MISSING = frozenset(["", "\\n", "-", "--", "–", "—", "n/a", "#n/a", "null", "(null)"])
_NOT_A_VALUE = _MISSING | {"na", "nan", "nat", "none", "nil", "?", ".", "0000-00-00 00:00:00"}


class NotATraceError(InputError):
    """A file is not the kind of table that was asked for. In a folder, it is passed over."""


class Table(NamedTuple):
    """The rows of one file or sheet, before its header is found and its cells are parsed."""

    name: str
    """The file's name, followed by the sheet's if the file has several sheets."""
    format: str
    rows: Iterator[tuple[int, Sequence[Cell]]]
    """Each row with its line number."""
    notes: Sequence[str] = ()
    waypoints: bool = False
    """Whether a user travels from each of its rows to the next, however much later that is."""
    titled: bool = False
    """Whether the format itself names the columns, so that they cannot be named in order."""
    is_json: bool = False
    """Whether the titles are keys in JSON, where `coordinates` has GeoJSON's order."""
    rest: "Iterator[Block | tuple[int, Sequence[Cell]]] | None" = None
    """A faster way to the rows that `rows` has not yielded yet, with many of them in blocks."""


UNPARSED: Sequence[Cell] = ("(a line that cannot be parsed)",)
"""The placeholder for a row that cannot be parsed. Test for it with `is`."""

IMPLIED = -2
"""The line number of a waypoint that a format implies. It is no row, and is never counted."""


class ReadOptions(NamedTuple):
    """What a user can specify about how to read a trace. `docs/traces.md` describes each option."""

    columns: str | None = None
    time_format: str | None = None
    encoding: str | None = None
    sites: "Source | None" = None
    sellers: "Source | list[Source] | None" = None
    devices: DeviceSettings = Settings().devices
    """The replay's settings, of which only those in `READING_SETTINGS` affect the reading."""
    window: Window = ALL_TIME
    lat_first: bool | None = None
    """The order of a pair of degrees in one cell. None leaves it to the format."""

    @property
    def lists_columns(self) -> bool:
        """Whether `columns` names the columns in order, and not by their titles."""
        return self.columns is not None and self.columns != "" and "=" not in self.columns


READING_SETTINGS = ("read_terms", "isolate_draws", "strict_places", "track_gap_s")


def text_of(cell: Cell) -> str:
    """Return a cell as stripped text. A spreadsheet's number 7.0 becomes the id 7."""
    if type(cell) is str:
        return cell.strip()
    if isinstance(cell, float) and cell.is_integer():
        cell = int(cell)
    return "" if cell is None or cell != cell else str(cell).strip()


def narrow(text: str) -> str:
    """Replace the full-width digits and punctuation in a number or a time with plain ones."""
    return text if text.isascii() else unicodedata.normalize("NFKC", text)


def is_blank(row: Sequence[Cell]) -> bool:
    """Return whether every cell of `row` is empty or only white space."""
    return not any(map(text_of, row))


def names_nothing(text: str) -> bool:
    """Return whether an id is a marker for a missing value, such as "n/a".

    Fewer markers count here than in `is_missing`, because Nan can be somebody's name.
    """
    return text.lower() in _MISSING


def is_missing(text: str) -> bool:
    """Return whether `text` is empty or a marker for a missing value, such as "n/a" or "NaN"."""
    return text.lower() in _NOT_A_VALUE
