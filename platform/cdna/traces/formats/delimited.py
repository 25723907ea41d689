"""Reading CSV and similar text, with any common delimiter."""

import csv
from collections import Counter
from collections.abc import Iterator
from itertools import chain, islice

from cdna.errors import InputError
from cdna.traces.encoding import Text
from cdna.traces.header import HEADER_ROWS, known_titles
from cdna.traces.limits import MAX_CELL_LENGTH
from cdna.traces.table import Table

_DELIMITERS = {"\t": "tabs", ";": "semicolons", ",": "commas", "|": "bars"}


def read(text: Text) -> Table:
    """Return the text as a table, split at the delimiter that suits its first lines best."""
    lines = text.lines()
    head = list(islice(lines, HEADER_ROWS))
    delimiter = _delimiter([line[:MAX_CELL_LENGTH] for line in head])
    form = f"text with {_DELIMITERS.get(delimiter, 'spaces')}"
    return Table(text.name, form, _rows(text.name, chain(head, lines), delimiter), text.notes)


def _delimiter(head: list[str]) -> str:
    fitness = {candidate: _fitness(head, candidate) for candidate in _DELIMITERS}
    best = max(fitness, key=fitness.__getitem__)
    # Spaces also occur inside dates and names, so they are the last resort.
    titles, even_rows = fitness[best]
    return best if titles or 2 * even_rows > sum(bool(line.strip()) for line in head) else " "


def _fitness(head: list[str], delimiter: str) -> tuple[int, int]:
    """Score `delimiter` by the known titles that it reveals, then by its rows of equal width."""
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
        if "field larger" in str(error):
            raise InputError(
                f"{name}: line {line} has a cell of over {MAX_CELL_LENGTH:,} characters. Look "
                "for a stray quote."
            ) from None
        raise InputError(
            f"{name}: line {line} cannot be split into cells ({error}). Look for a stray quote."
        ) from None
