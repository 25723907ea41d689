"""Reading CSV and similar text, with any common delimiter."""

import csv
import re
from collections import Counter, deque
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import closing
from itertools import islice
from typing import TYPE_CHECKING

from cdna.errors import InputError
from cdna.traces.encoding import Text, is_ordinary
from cdna.traces.header import HEADER_ROWS, known_titles
from cdna.traces.limits import MAX_CELL_LENGTH
from cdna.traces.table import NotATraceError, Table

if TYPE_CHECKING:
    from cdna.traces.blocks import Block

_DELIMITERS = {"\t": "tabs", ";": "semicolons", ",": "commas", "|": "bars"}
_SHORTEST_BLOCK = 2**14


def read(text: Text) -> Table:
    """Return the text as a table, split at the delimiter that suits its first lines best."""
    with closing(text.lines()) as lines:
        delimiter = _delimiter([line[:MAX_CELL_LENGTH] for line in islice(lines, HEADER_ROWS)])
    rows, form = _Rows(text, delimiter), f"text with {_DELIMITERS.get(delimiter, 'spaces')}"
    return Table(text.name, form, rows, text.notes, rest=rows.in_blocks())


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


class _Rows(Iterator[tuple[int, list[str]]]):
    """The rows of delimited text, each with the number of the line on which it begins."""

    def __init__(self, text: Text, delimiter: str) -> None:
        self._text, self._delimiter, self._chunks = text, delimiter, text.chunks()
        self._waiting, self._line = deque[str](), 1
        """The lines that are read but not split, and the number of the first of them."""
        self._ahead: deque[tuple[str, Future[Block | None]]] = deque()
        self._cells = csv.reader(
            self._lines(), delimiter=delimiter, skipinitialspace=True, strict=True
        )

    def __next__(self) -> tuple[int, list[str]]:
        line = self._line
        try:
            return line, next(self._cells)
        except csv.Error as error:
            fault = (
                f"has a cell of over {MAX_CELL_LENGTH:,} characters"
                if "field larger" in str(error)
                else f"cannot be split into cells ({error})"
            )
            # Prose has quotes in odd places too, but has no header before them.
            head = self._text.head.splitlines()[: min(line - 1, HEADER_ROWS)]
            is_prose = line < HEADER_ROWS and not _fitness(head, self._delimiter)[0]
            kind = NotATraceError if is_prose else InputError
            raise kind(f"{self._text.name}: line {line} {fault}. Look for a stray quote.") from None

    def in_blocks(self) -> "Iterator[Block | tuple[int, list[str]]]":
        """Yield the remaining rows, with a block in place of each long stretch of regular ones."""
        with ThreadPoolExecutor(1) as thread:
            while True:
                while self._waiting:
                    yield next(self)
                # The next chunk is split on another thread while the caller works on this one.
                for chunk in islice(self._chunks, 2 - len(self._ahead)):
                    self._ahead.append((chunk, thread.submit(self._block, chunk)))
                if not self._ahead:
                    return
                chunk, splitting = self._ahead.popleft()
                if block := splitting.result():
                    block.lines += self._line
                    self._line += len(block.lines)
                    yield block
                else:
                    self._waiting.extend(self._text.lines_of(chunk, self._line))

    def _block(self, chunk: str) -> "Block | None":
        if len(chunk) < _SHORTEST_BLOCK or not is_ordinary(chunk):
            return None
        if self._delimiter == " " and re.search(r"(?m)^ |  ", chunk):
            return None
        from cdna.traces.blocks import Block

        return Block.of(chunk, self._delimiter)

    def _lines(self) -> Iterator[str]:
        while True:
            if not self._waiting:
                if not (
                    chunk := self._ahead.popleft()[0] if self._ahead else next(self._chunks, "")
                ):
                    return
                self._waiting.extend(self._text.lines_of(chunk, self._line))
            self._line += 1
            yield self._waiting.popleft()
