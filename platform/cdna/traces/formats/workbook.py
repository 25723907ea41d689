"""Reading xlsx workbooks. openpyxl parses them through defusedxml, so no XML entity is expanded."""

import os
import warnings
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import islice
from typing import IO, Any

import openpyxl

from cdna.documents.wording import quoted
from cdna.errors import CdnaError, InputError
from cdna.traces.header import HEADER_ROWS, known_titles
from cdna.traces.limits import check_size
from cdna.traces.table import Cell, Table

_MAX_ROWS = 2**20
_TITLES_OF_A_TRACE = 4


def read_workbook(name: str, file: IO[bytes]) -> Iterator[Table]:
    """Yield a table for each sheet with a trace's header, or else for the closest match."""
    with _reading(name):
        size = sum(member.file_size for member in zipfile.ZipFile(file).infolist())
        check_size(name, size, packed_bytes=file.seek(0, os.SEEK_END))
        sheets = openpyxl.load_workbook(file, read_only=True, data_only=True).worksheets
    if not sheets:
        raise InputError(f"{name}: the workbook has no sheet.")

    def titles(sheet: Any) -> int:
        return max(
            (known_titles(row) for _, row in islice(_rows(name, sheet), HEADER_ROWS)), default=-1
        )

    chosen = [s for s in sheets if titles(s) >= _TITLES_OF_A_TRACE] or [max(sheets, key=titles)]
    notes = [
        f"The sheet {quoted(sheet.title)} of {name} has no trace's header, and is not read."
        for sheet in sheets
        if sheet not in chosen and titles(sheet) >= 0
    ]
    for sheet in chosen:
        title = name if len(sheets) == 1 else f"{name}[{sheet.title}]"
        yield Table(title, "xlsx", _rows(name, sheet), notes)


def _rows(name: str, sheet: Any) -> Iterator[tuple[int, Sequence[Cell]]]:
    sheet.reset_dimensions()  # Many writers state a wrong size, and openpyxl would stop there.
    rows = enumerate(sheet.iter_rows(values_only=True), 1)
    while True:
        with _reading(name):
            chunk = list(islice(rows, 1000))
        if not chunk:
            return
        if chunk[-1][0] > _MAX_ROWS:
            raise InputError(
                f"{name}: a sheet has more than the {_MAX_ROWS:,} rows that xlsx allows."
            )
        yield from chunk


@contextmanager
def _reading(name: str) -> Iterator[None]:
    """Silence openpyxl's warnings, and turn its errors into an `InputError`."""
    try:
        with warnings.catch_warnings(action="ignore"):  # These concern styles and extensions.
            yield
    except CdnaError:
        raise
    except Exception as error:  # openpyxl lets through whatever its parsers raise.
        raise InputError(
            f"{name}: not a readable xlsx workbook ({quoted(error)}). If it is a zip "
            "archive, unpack it."
        ) from None
