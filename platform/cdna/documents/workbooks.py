"""Writing an Excel workbook in which text stays text, and no whole number is rounded."""

import math
import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from openpyxl import Workbook
from openpyxl.cell import WriteOnlyCell

from cdna.documents.wording import quoted
from cdna.errors import InputError

SHEET_ROWS = 1_048_575
"""The most rows that fit on a sheet, below its header."""
_CELL_CHARACTERS = 32_767
_EXACT_BELOW = 10**15
# These are the characters that XML cannot hold or would change, and text that looks like an escape.
_NEEDS_ESCAPE = re.compile(r"[\x00-\x08\x0b-\x1f\ud800-\udfff\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4}_)")


def write_workbook(path: Path, columns: Sequence[str], rows: Iterable[Sequence[Any]]) -> int:
    """Write the rows on as many sheets as they need, each with the header. Return how many."""
    book = Workbook(write_only=True)

    def new_sheet() -> Any:
        sheet = book.create_sheet(f"Sheet{len(book.worksheets) + 1}")
        sheet.freeze_panes = "A2"
        sheet.append([_cell(sheet, name) for name in columns])
        return sheet

    try:
        sheet = new_sheet()
        for number, row in enumerate(rows):
            if number and number % SHEET_ROWS == 0:
                sheet = new_sheet()
            sheet.append([_cell(sheet, value) for value in row])
    finally:
        for each in book.worksheets:
            each.close()
    book.save(path)
    return len(book.worksheets)


def _cell(sheet: Any, value: Any) -> Any:
    """Return `value` as it is if Excel can hold it as a number, and otherwise as a cell of text."""
    if value is None or (isinstance(value, int) and abs(value) < _EXACT_BELOW):
        return value
    if isinstance(value, float) and math.isfinite(value):
        return value
    text = value.hex() if isinstance(value, bytes) else str(value)
    escaped = _NEEDS_ESCAPE.sub(lambda found: f"_x{ord(found[0]):04X}_", text)
    if len(escaped) > _CELL_CHARACTERS:
        raise InputError(f"{quoted(text)} is too long for a workbook's cell. Write a .csv file.")
    cell = WriteOnlyCell(sheet, escaped)
    cell.data_type, cell.number_format = "s", "@"  # Otherwise "=1+1" would be a formula.
    return cell
