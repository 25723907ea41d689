"""Reading Apache Parquet files."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import IO, Any

import pyarrow as pa
from pyarrow import parquet

from cdna.documents.wording import quoted
from cdna.errors import InputError
from cdna.traces.limits import check_rows, check_size
from cdna.traces.table import Cell, Table


def read_parquet(name: str, file: IO[bytes]) -> Table:
    """Check the file against the size limits, and return a table that reads it in batches."""
    with _reading(name):
        source = parquet.ParquetFile(file)
        groups = map(source.metadata.row_group, range(source.num_row_groups))
        size = sum(group.total_byte_size for group in groups)
    check_rows(name, source.metadata.num_rows)
    check_size(name, size)
    return Table(name, "Parquet", enumerate(_rows(name, source)))


def _rows(name: str, source: Any) -> Iterator[Sequence[Cell]]:
    """Yield the column names, which count as row 0, and then the rows."""
    size = 0
    with _reading(name):
        yield source.schema_arrow.names
        for batch in source.iter_batches(2048):
            size += batch.nbytes
            check_size(name, size)
            yield from zip(*map(_cells, batch.columns), strict=True)


def _cells(column: Any) -> list[Cell]:
    """Convert an Arrow column to Python values."""
    if pa.types.is_timestamp(column.type):
        # Convert to UTC and to microseconds, the finest unit that Python's datetime holds.
        column = column.cast(pa.timestamp("us", column.type.tz), safe=False).cast(
            pa.timestamp("us")
        )
    elif pa.types.is_duration(column.type):
        column = column.cast(pa.duration("us"), safe=False)
    elif pa.types.is_float32(column.type):
        # Going through text gives the decimal that was written, without float32's rounding error.
        column = column.cast(pa.string()).cast(pa.float64())
    elif pa.types.is_binary(column.type):
        return [cell and cell.decode(errors="backslashreplace") for cell in column.to_pylist()]
    return list(column.to_pylist())


@contextmanager
def _reading(name: str) -> Iterator[None]:
    """Turn the errors that a damaged file causes into an `InputError`."""
    try:
        yield
    except InputError:
        raise
    except (pa.ArrowException, OSError, ValueError, OverflowError) as error:
        raise InputError(
            f"{name}: not a readable Parquet file ({quoted(error)}). Write it again."
        ) from None
