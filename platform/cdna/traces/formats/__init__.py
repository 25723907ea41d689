"""File formats. Each reader produces tables, and is chosen by a file's content, not by its name."""

import bz2
import gzip
import lzma
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from tempfile import TemporaryFile
from typing import IO, Any

from cdna.documents.reading import unreadable
from cdna.errors import InputError
from cdna.traces.encoding import as_text
from cdna.traces.formats import bonnmotion, delimited, json_lines, ns2, sumo
from cdna.traces.limits import check_size
from cdna.traces.table import ReadOptions, Table

_PACKED: dict[bytes, Callable[[IO[bytes]], Any]] = {
    b"\x1f\x8b": gzip.open,
    **{b"BZh%d" % level: bz2.open for level in range(1, 10)},
    b"\xfd7zX": lzma.open,
}
_ZIP, _OLD_EXCEL, _PARQUET = b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"PAR1"
_TEXT_FORMATS = (sumo, json_lines, ns2, bonnmotion)
_CHUNK_BYTES = 2**22


@contextmanager
def tables_in(path: Path, options: ReadOptions) -> Iterator[Iterator[Table]]:
    """Open a file, unpack it if it is compressed, and provide an iterator over its tables.

    Rows are read on demand, so use them inside the `with` block.
    """
    try:
        with ExitStack() as stack:
            name, size = str(path), path.stat().st_size
            file: IO[bytes] = stack.enter_context(path.open("rb"))
            check_size(name, size)
            if not path.is_file():
                file, size = _copied(name, file, None, stack)
            signature = file.read(4)
            file.seek(0)
            if unpack := next(
                (how for mark, how in _PACKED.items() if signature.startswith(mark)), None
            ):
                file, _ = _copied(name, unpack(file), size, stack)
            yield _tables(name, file, options)
    except (EOFError, zlib.error, lzma.LZMAError, gzip.BadGzipFile):
        raise InputError(
            f"{path}: is compressed, and damaged or cut short. Fetch it again."
        ) from None
    except OSError as error:
        raise unreadable(path, error) from None


def _copied(
    name: str, source: IO[bytes], packed_bytes: int | None, stack: ExitStack
) -> tuple[IO[bytes], int]:
    """Copy `source` to a temporary file, in which readers can seek. Return it with its size."""
    copy, size = stack.enter_context(TemporaryFile()), 0  # noqa: SIM115
    while chunk := source.read(_CHUNK_BYTES):
        size += copy.write(chunk)
        check_size(name, size, packed_bytes)
    copy.seek(0)
    return copy, size


def _tables(name: str, file: IO[bytes], options: ReadOptions) -> Iterator[Table]:
    """Read `file` with the reader for its format. Text in no other format is read as delimited."""
    signature = file.read(4)
    file.seek(0)
    if signature == _OLD_EXCEL:
        raise InputError(f"{name}: an old or encrypted Excel file. Save it as plain xlsx or CSV.")
    if signature == _ZIP:
        from cdna.traces.formats.workbook import read_workbook

        return read_workbook(name, file)
    if signature == _PARQUET:
        from cdna.traces.formats.parquet import read_parquet

        return iter([read_parquet(name, file)])
    text = as_text(name, file, options.encoding)
    in_order = options.columns and "=" not in options.columns
    reader = next(
        (each for each in _TEXT_FORMATS if not in_order and each.fits(text.head)), delimited
    )
    return iter([reader.read(text)])
