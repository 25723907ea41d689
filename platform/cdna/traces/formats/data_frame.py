"""Reading a pandas DataFrame as a table."""

from collections.abc import Iterator, Sequence

import pandas as pd

from cdna.traces.limits import check_rows
from cdna.traces.table import Cell, Table

_BATCH_ROWS = 20_000


def read_frame(frame: pd.DataFrame) -> Table:
    """Return `frame` as a table whose line numbers are the rows' positions, counted from 0.

    A named index counts as columns. A frame whose columns are only numbered has no header.
    """
    name = "the DataFrame"
    check_rows(name, len(frame))
    if levels := [each for each in frame.index.names if each and each not in frame.columns]:
        frame = frame.reset_index(levels)
    return Table(name, "DataFrame", _rows(frame))


def _rows(frame: pd.DataFrame) -> Iterator[tuple[int, Sequence[Cell]]]:
    if not pd.api.types.is_integer_dtype(frame.columns):
        yield -1, list(map(str, frame.columns))
    for first in range(0, len(frame), _BATCH_ROWS):
        batch = frame.iloc[first : first + _BATCH_ROWS]
        columns = (_cells(column) for _, column in batch.items())
        yield from enumerate(zip(*columns, strict=True), first)


def _cells(column: "pd.Series[Cell]") -> list[Cell]:
    """Convert a column to Python values, with None for each that is missing."""
    missing = column.isna().tolist()
    if str(column.dtype).lower() == "float32":
        # Going through text gives the decimal that was written, without float32's rounding error.
        column = column.astype("float32").astype(str).astype(float)
    return [None if absent else cell for cell, absent in zip(column.tolist(), missing, strict=True)]
