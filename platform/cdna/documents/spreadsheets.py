"""Writing CSV in which no text can run as a formula when a spreadsheet opens the file."""

import csv
import re
from collections.abc import Iterable
from typing import IO, Any

_NUMBER = re.compile(r"[+-][0-9]+([.,][0-9]+)?")
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "'")


def write_csv(
    file: IO[str], columns: Iterable[str], rows: Iterable[Iterable[Any]], delimiter: str = ","
) -> None:
    """Write a header and the rows to `file`. None becomes an empty cell."""
    writer = csv.writer(file, delimiter=delimiter, lineterminator="\n")
    writer.writerow(map(_escape_formula, columns))
    writer.writerows(map(_escape_formula, row) for row in rows)


def _escape_formula(cell: Any) -> Any:
    """Put an apostrophe before text that a spreadsheet would run as a formula.

    Text that already begins with an apostrophe gets another, so that the escape can be undone.
    """
    needs_escape = (
        isinstance(cell, str) and cell.startswith(_FORMULA_STARTS) and not _NUMBER.fullmatch(cell)
    )
    return f"'{cell}" if needs_escape else cell
