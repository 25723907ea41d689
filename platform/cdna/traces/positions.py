"""Parsing positions that are written in one cell, as a pair of numbers or as WKT."""

import re
from collections.abc import Iterable
from enum import Enum

import numpy as np

from cdna.documents.wording import quoted
from cdna.numeric.arrays import Floats
from cdna.traces.formats.geometry import are_metres
from cdna.traces.header import squashed
from cdna.traces.numbers import NumberColumn
from cdna.traces.table import Cell, is_missing, narrow, text_of

_PAIR = re.compile(r"[(\[]?\s*([-+−\d.,]+?)°?\s*(?:[/;|]|,\s|\s)\s*([-+−\d.,]+)°?\s*[)\]]?")
_WITH_HEIGHT = re.compile(r"\[\s*([-+\d.e]+)\s*,\s*([-+\d.e]+)\s*(?:,\s*[-+\d.e]+\s*)?\]")
_WKT = re.compile(r"(?:SRID=\d+;)?((?:MULTI)?(?:POINT|LINESTRING|POLYGON)\b.*)", re.I | re.S)
_POINT = re.compile(r"POINT ?\(\s*(\S+) +([^\s)]+)\s*\)", re.IGNORECASE)
_NONE, _UNREADABLE = ("", ""), ("x", "x")


class _Order(Enum):
    """How a pair is read when the user has not said. The value is the end of the note on it."""

    WKT = "longitude first, as WKT has it. --lat-first reads it the other way."
    GEOJSON = "longitude first, as GeoJSON has it. --lat-first reads it the other way."
    USUAL = "latitude first. --lon-first reads it the other way."


class PositionColumn:
    """A column with a whole position in each cell. A line or an area stands for its centre."""

    def __init__(self, title: str, lat_first: bool | None, is_json: bool) -> None:
        """`lat_first` is the user's choice. `is_json` says that the title is a key in JSON."""
        self._title, self._chosen = title, lat_first
        self._lat, self._lon = NumberColumn(title), NumberColumn(title)
        self._guessed: set[_Order] = set()
        self._has_wkt = False
        name = squashed(title)
        self._order = _Order.GEOJSON if is_json and name.startswith("coord") else _Order.USUAL
        axis = re.search("lat|lon|lng", name)
        self._titled = axis[0] == "lat" if axis else None

    def add(self, cell: Cell) -> None:
        """Append a cell."""
        text = narrow(text_of(cell))
        wkt = _WKT.fullmatch(text)
        first, second = _centre(wkt[1]) if wkt else _pair(text[:100])
        self._has_wkt |= bool(wkt)
        lat_first = self._titled if self._chosen is None and not wkt else self._chosen
        if lat_first is None:
            order = _Order.WKT if wkt else self._order
            lat_first = order == _Order.USUAL
            if first != second:
                self._guessed.add(order)
        self._lat.add(first if lat_first else second)
        self._lon.add(second if lat_first else first)

    def extend(self, texts: Iterable[str]) -> None:
        """Append many cells."""
        for text in texts:
            self.add(text)

    @property
    def marks(self) -> set[str]:
        """The decimal marks that some cell shows beyond doubt."""
        return self._lat.marks | self._lon.marks

    def read(self, name: str, notes: list[str]) -> tuple[Floats, Floats, bool]:
        """Return x, y, and whether they are longitude and latitude rather than metres."""
        x, y = self._lon.decimals(), self._lat.decimals()
        subject = f"In {name}, {quoted(self._title)} is read"
        if self._has_wkt and are_metres(np.column_stack([x, y])):
            notes.append(f"{subject} as metres, since its numbers are too large for degrees.")
            return x, y, False
        notes += [f"{subject} with the {order.value}" for order in _Order if order in self._guessed]
        return x, y, True


def _pair(text: str) -> tuple[str, str]:
    spaced = text.replace(",", "/") if text.count(",") == 1 and "." in text else text
    if pair := _PAIR.fullmatch(spaced) or _WITH_HEIGHT.fullmatch(text):
        return pair[1], pair[2]
    return _NONE if is_missing(text) or text == "[]" else _UNREADABLE


def _centre(wkt: str) -> tuple[Cell, Cell]:
    if point := _POINT.fullmatch(wkt):
        return point[1], point[2]
    import shapely

    with np.errstate(all="ignore"):  # A row with an extreme number is skipped anyway.
        if (shape := shapely.from_wkt(wkt, on_invalid="ignore")) is None:
            return _UNREADABLE
        return _NONE if (centre := shape.centroid).is_empty else (centre.x, centre.y)
