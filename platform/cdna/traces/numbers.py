"""Parsing numbers as people write them, which may be with a decimal comma or grouped digits."""

import math
import re
from array import array
from collections.abc import Iterable

import numpy as np

from cdna.documents.wording import quoted
from cdna.errors import InputError
from cdna.numeric.arrays import Floats
from cdna.traces.table import Cell, is_missing, narrow, text_of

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
        self._values = array("d")
        self._doubtful: dict[int, str] = {}

    def add(self, cell: Cell) -> None:
        """Append a cell. If it is ambiguous, its text is kept to be resolved later."""
        self._values.append(cell if type(cell) is float else self._parse(narrow(text_of(cell))))

    def _parse(self, text: str) -> float:
        if _PLAIN.fullmatch(text):
            self.marks.add(".")
            return float(text)
        if _AMBIGUOUS.fullmatch(text):
            self._doubtful[len(self._values)] = text
            return math.nan
        for mark, group in (".,", ",."):
            if (number := number_with(mark, text)) != UNREADABLE:
                if mark in text or group in text:
                    self.marks.add(mark)
                return number
        return math.nan if is_missing(text) else UNREADABLE

    def decimals(self) -> Floats:
        """Return the values of a column that never reaches a thousand, so 1,234 means 1.234."""
        return self._settled(map(any_number, self._doubtful.values()))

    def counts(self, name: str, table_marks: set[str]) -> Floats:
        """Return the values of a column of whole numbers, so 1,234 means 1234.

        If another cell of the column shows which decimal mark is in use, that mark decides instead.
        """
        if self.marks:
            return self.values(name, table_marks)
        return self._settled(float(re.sub("[.,]", "", text)) for text in self._doubtful.values())

    def values(self, name: str, table_marks: set[str]) -> Floats:
        """Return the values, read with this column's decimal mark or else with the table's.

        Raises `InputError` if a comma could still mark either decimals or thousands.
        """
        marks = self.marks or table_marks
        with_comma = next((text for text in self._doubtful.values() if "," in text), None)
        if with_comma and len(marks) != 1:
            raise InputError(
                f"{name}: in {quoted(with_comma)} in column {quoted(self.title)}, the comma could "
                "mark decimals or thousands. Save the file with decimal points and no groups."
            )
        mark = "," if marks == {","} else "."
        return self._settled(number_with(mark, text) for text in self._doubtful.values())

    def _settled(self, numbers: Iterable[float]) -> Floats:
        """Return all the values, with `numbers` in place of the ambiguous cells."""
        values = np.array(self._values)
        values[list(self._doubtful)] = list(numbers)
        return values


class TermColumn(NumberColumn):
    """A column of an order's terms, such as prices, which are chosen and are often under 1.

    Here 0,125 has a decimal comma. NaN is no number, since a failed sum must not lift a limit.
    """

    def _parse(self, text: str) -> float:
        if _UNDER_ONE.fullmatch(text):
            self.marks.add(",")
            return number_with(",", text)
        return UNREADABLE if text.lower() == "nan" else super()._parse(text)
