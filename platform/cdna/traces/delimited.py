"""CSV and its relatives, with any common delimiter, encoding and line ends."""

import codecs
import csv
import io
from collections import Counter
from collections.abc import Iterator
from itertools import chain, islice
from typing import IO

from cdna.errors import InputError, quoted
from cdna.text import unicode_encoding
from cdna.traces.header import HEADER_ROWS, known_titles
from cdna.traces.table import MAX_CELL_LENGTH, ReadOptions, Table

_DELIMITERS = "\t;,|"
_LEGACY_ENCODING = "cp1252"
_MAX_LINE_LENGTH = 16 * MAX_CELL_LENGTH
_CHUNK_BYTES = 2**20


def read_delimited(name: str, file: IO[bytes], options: ReadOptions) -> Iterator[Table]:
    encoding, notes = _encoding(name, file, options.encoding)
    lines = _lines(name, io.TextIOWrapper(file, encoding, newline=""))
    head = list(islice(lines, HEADER_ROWS))
    yield Table(name, _rows(name, chain(head, lines), _delimiter(head)), notes)


def _encoding(name: str, file: IO[bytes], given: str | None) -> tuple[str, list[str]]:
    unicode = unicode_encoding(file.read(200))
    file.seek(0)
    if given:
        try:
            "".encode(given)
        except (LookupError, ValueError):
            raise InputError(
                f"--encoding: {quoted(given)} is unknown. Try cp1252 or gbk."
            ) from None
        return given, []
    if unicode != "utf-8-sig" or _decodes(file, unicode):
        return unicode, []
    note = f"{name} is not UTF-8, and is read as Western European text; --encoding names another."
    return _LEGACY_ENCODING, [note]


def _decodes(file: IO[bytes], encoding: str) -> bool:
    decoder = codecs.getincrementaldecoder(encoding)()
    try:
        while chunk := file.read(_CHUNK_BYTES):
            decoder.decode(chunk)
        decoder.decode(b"", final=True)
    except UnicodeDecodeError:
        return False
    finally:
        file.seek(0)
    return True


def _lines(name: str, text: io.TextIOWrapper) -> Iterator[str]:
    try:
        for number, line in enumerate(iter(lambda: text.readline(_MAX_LINE_LENGTH), ""), 1):
            if len(line) == _MAX_LINE_LENGTH:
                raise InputError(f"{name}: line {number} has over {_MAX_LINE_LENGTH:,} characters.")
            if "\0" in line:
                raise InputError(
                    f"{name}: line {number} is not text. A trace is a CSV or xlsx file."
                )
            yield line.lstrip("\ufeff").rstrip("\x1a")
    except UnicodeError:
        raise InputError(
            f"{name}: not valid {text.encoding} text. Name its encoding with --encoding."
        ) from None


def _delimiter(head: list[str]) -> str:
    fitness = {candidate: _fitness(head, candidate) for candidate in _DELIMITERS}
    best = max(fitness, key=fitness.__getitem__)
    # Spaces split dates and names too, so they are the last resort.
    titles, even_rows = fitness[best]
    return best if titles or 2 * even_rows > sum(bool(line.strip()) for line in head) else " "


def _fitness(head: list[str], delimiter: str) -> tuple[int, int]:
    """How well `delimiter` splits a file: the titles it lays bare, and its rows of equal width."""
    try:
        rows = [
            next(csv.reader([line], delimiter=delimiter, skipinitialspace=True)) for line in head
        ]
    except csv.Error:
        return 0, 0
    titles = max(map(known_titles, rows), default=0)
    widths = Counter(len(row) for row in rows if len(row) > 1)
    return titles if titles > 1 else 0, max(widths.values(), default=0)


def _rows(name: str, lines: Iterator[str], delimiter: str) -> Iterator[tuple[int, list[str]]]:
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True)
    line = 1
    try:
        for row in reader:
            yield line, row
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(
            f"{name}: line {line} cannot be split into cells ({error}). Look for a stray quote."
        ) from None
