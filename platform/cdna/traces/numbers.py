"""Parsing numbers as people write them, which may be with a decimal comma or grouped digits."""

import math
import re
from array import array
from typing import TYPE_CHECKING

import numpy as np

from cdna.documents.wording import quoted
from cdna.errors import InputError
from cdna.numeric.arrays import Floats
from cdna.traces.table import Cell, is_missing, narrow, text_of

if TYPE_CHECKING:
    from cdna.traces.blocks import Texts

UNREADABLE = math.inf
"""The value of a cell that cannot be parsed. A missing value is NaN instead."""

_TIDY = str.maketrans({"−": "-"} | dict.fromkeys(" '’\u00a0\u2009\u202f°"))
_AMBIGUOUS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
"""Matches a number such as 1,234, which is either just over one or over a thousand."""
_PLAIN = re.compile(r"-?[0-9]{1,15}\.([0-9]{1,2}|[0-9]{4,20})")
"""Matches a number whose point can only be a decimal point, as in most cells."""
_UNDER_ONE = re.compile(r"[+−-]?0,\d+([eE][+-]?\d+)?")
_WITH_MARK = {
    mark: re.compile(
        rf"[+-]?(\d{{1,3}}([{group}]\d{{2,3}})*[{group}]\d{{3}}|\d*)([{mark}]\d*)?([eE][+-]?\d+)?"
    )
    for mark, group in (".,", ",.")
}


def number_with(mark: str, text: str) -> float:
    """Parse `text` as a number whose decimal mark is `mark`, or return `UNREADABLE`."""
    text = text.translate(_TIDY)
    if len(text) > 100 or not _WITH_MARK[mark].fullmatch(text):
        return UNREADABLE
    try:
        number = float(text.replace("," if mark == "." else ".", "").replace(",", "."))
    except ValueError:
        return UNREADABLE
    return number if math.isfinite(number) else UNREADABLE


def any_number(text: str) -> float:
    """Parse a number too small to have digit groups, so a point or comma is its decimal mark."""
    return number_with("," if "," in text else ".", text)


class NumberColumn:
    """A column of numbers. Ambiguous cells are resolved once the whole table has been read."""

    def __init__(self, title: str) -> None:
        self.title = title
        self.marks: set[str] = set()
        """The decimal marks that some cell shows beyond doubt."""
        self._values, self._doubts = array("d"), array("b")
        """An ambiguous cell is held as a decimal, and its doubt is the code of its one mark."""
        self._with_comma = ""

    def add(self, cell: Cell) -> None:
        """Append a cell."""
        value, doubt = (cell, 0) if type(cell) is float else self._parse(narrow(text_of(cell)))
        self._values.append(value)
        self._doubts.append(doubt)

    def extend(self, texts: "Texts") -> None:
        """Append many cells, with the same result as `add` gives."""
        values, (before, after) = texts.numbers(), texts.digits()
        is_other = np.isnan(values)
        ambiguous = (after == 3) & (before >= 1) & (before <= 3)
        ambiguous[ambiguous] = abs(values[ambiguous]) >= 10.0 ** (before[ambiguous] - 1)
        if ((after >= 0) & ~ambiguous & ~is_other).any():
            self.marks.add(".")
        doubts = ambiguous.astype(np.int8) * ord(".")
        if is_other.any():
            distinct, index = texts.take(is_other).distinct()
            parsed = np.array([self._parse(narrow(text_of(text))) for text in distinct])
            values[is_other], doubts[is_other] = parsed[index].T
        self._values.frombytes(values.tobytes())
        self._doubts.frombytes(doubts.tobytes())

    def _parse(self, text: str) -> tuple[float, int]:
        if _PLAIN.fullmatch(text):
            self.marks.add(".")
            return float(text), 0
        if _AMBIGUOUS.fullmatch(text):
            if "," in text:
                self._with_comma = self._with_comma or text
            return any_number(text), ord(text[-4])
        for mark in "," if _UNDER_ONE.fullmatch(text) else ".,":
            if (number := number_with(mark, text)) != UNREADABLE:
                if "." in text or "," in text:
                    self.marks.add(mark)
                return number, 0
        return math.nan if is_missing(text) else UNREADABLE, 0

    def decimals(self) -> Floats:
        """Return the values of a column that never reaches a thousand, so 1,234 means 1.234."""
        return self._grouped_by("")

    def counts(self, name: str, table_marks: set[str]) -> Floats:
        """Return the values of a column of whole numbers, so 1,234 means 1234.

        If another cell of the column shows which decimal mark is in use, that mark decides instead.
        """
        return self.values(name, table_marks) if self.marks else self._grouped_by(".,")

    def values(self, name: str, table_marks: set[str]) -> Floats:
        """Return the values, read with this column's decimal mark or else with the table's.

        Raises `InputError` if a comma could still mark either decimals or thousands.
        """
        marks = self.marks or table_marks
        if self._with_comma and len(marks) != 1:
            raise InputError(
                f"{name}: in {quoted(self._with_comma)} in column {quoted(self.title)}, the comma "
                "could mark decimals or thousands. Save the file with decimal points and no groups."
            )
        return self._grouped_by("." if marks == {","} else ",")

    def _grouped_by(self, marks: str) -> Floats:
        """Return all the values. In an ambiguous cell, any of `marks` separates thousands."""
        values, doubts = np.frombuffer(self._values), np.frombuffer(self._doubts, np.int8)
        for mark in marks:
            if (grouped := doubts == ord(mark)).any():
                values = np.where(grouped, np.rint(values * 1000), values)
        return values


class TermColumn(NumberColumn):
    """A column of an order's terms, such as prices.

    Here NaN is no number, since a failed sum must not lift a limit.
    """

    def _parse(self, text: str) -> tuple[float, int]:
        return (UNREADABLE, 0) if text.lower() == "nan" else super()._parse(text)
