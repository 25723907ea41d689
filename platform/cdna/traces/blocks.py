"""Parsing many lines of delimited text at once, with Apache Arrow.

This is only a faster way to the same result. It takes the lines and cells that have one plain
meaning, and leaves all others to the code that reads cell by cell.
"""

import re
from collections.abc import Iterator, Sequence
from typing import Any, Self

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray
from pyarrow import compute, csv

from cdna.numeric.arrays import Bools, Floats, Ints
from cdna.traces.limits import MAX_CELL_LENGTH

_NUMBER = r"^-?\d{1,15}(\.\d{1,20})?$"
_LONGEST_NUMBER = 40
_LOCAL_TIME = r"^\d{4}-\d\d-\d\d[T ]\d\d:\d\d(:\d\d(\.\d{1,6})?)?"
_TIMES = {
    f"{_LOCAL_TIME}$": pa.timestamp("us"),
    rf"{_LOCAL_TIME}(Z|[+-]\d\d(:?\d\d)?)$": pa.timestamp("us", "UTC"),
}
_EXACT_MICROSECONDS = 2**53
_POOL = pa.system_memory_pool()
"""Arrow's own pool would keep the memory that the rest of a replay needs."""


class Texts:
    """The cells of one column of a block."""

    def __init__(self, cells: Any) -> None:
        self._cells = cells
        _, bounds, data = cells.buffers()
        self._bounds = np.frombuffer(bounds, np.int32, len(cells) + 1, 4 * cells.offset)
        self._lengths = np.diff(self._bounds)
        self._bytes = np.frombuffer(data or b"\0", np.uint8)

    def __iter__(self) -> Iterator[str]:
        yield from self._cells.to_pylist()

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        """Concatenate `parts`."""
        return cls(pa.concat_arrays([part._cells for part in parts], _POOL))

    def take(self, marks: Bools) -> "Texts":
        """Return the marked cells."""
        return self if marks.all() else Texts(self._call("filter", _as_filter(marks)))

    def without_indent(self) -> "Texts":
        """Return the cells without the spaces at their beginning."""
        if not (self._first_bytes() == ord(" ")).any():
            return self
        return Texts(self._call("ascii_ltrim", options=compute.TrimOptions(" ")))

    def longest(self) -> int:
        """Return the number of bytes in the longest cell."""
        return int(self._lengths.max(initial=0))

    def begin_with_a_digit(self) -> Bools:
        """Mark the cells whose first character is one of 0 to 9."""
        return np.asarray(self._first_bytes() - np.uint8(ord("0")) < 10)

    def distinct(self) -> tuple[list[str], Ints]:
        """Return the different texts in order of appearance, and each cell's index among them."""
        encoded = self._call("dictionary_encode")
        return encoded.dictionary.to_pylist(), _as_numpy(encoded.indices)

    def numbers(self) -> Floats:
        """Return the value of each cell that is a plain number, such as -12.5, and else NaN."""
        others = (
            self._bytes[self._bounds[0] : self._bounds[-1]]
            .tobytes()
            .translate(None, b"-.0123456789")
        )
        is_likely = not others and self.longest() <= _LONGEST_NUMBER
        return self._parsed(_NUMBER, pa.float64(), is_likely)

    def digits(self) -> tuple[Ints, Ints]:
        """Count each number's digits before its point and after it. Without one, the last is -1."""
        point = _as_numpy(self._call("find_substring", options=compute.MatchSubstringOptions(".")))
        after = np.where(point < 0, -1, self._lengths - point - 1)
        return point - (self._first_bytes() == ord("-")), after

    def instants(self) -> Floats:
        """Return the Unix seconds of each cell that is a date and time in ISO 8601, else NaN."""
        micros = np.full(len(self._cells), np.nan)
        for pattern, kind in _TIMES.items():
            if (rest := np.isnan(micros)).any():
                texts = self.take(rest)
                is_likely = bool(re.match(pattern, texts._cells[0].as_py()))
                micros[rest] = texts._parsed(pattern, kind, is_likely)
        return np.where(abs(micros) < _EXACT_MICROSECONDS, micros / 1e6, np.nan)

    def _parsed(self, pattern: str, kind: Any, is_likely: bool) -> Floats:
        """Cast the cells that fit `pattern` to `kind`. If all are likely to fit, just try that."""
        values = np.full(len(self._cells), np.nan)
        marks = np.ones(len(values), bool) if is_likely else _matches(self._cells, pattern)
        try:
            parsed = self.take(marks)._call("cast", options=compute.CastOptions(kind))
        except pa.ArrowInvalid:  # A date such as 30 February fits the pattern, but is no date.
            return self._parsed(pattern, kind, False) if is_likely else values
        values[marks] = _as_numpy(parsed if kind == pa.float64() else parsed.view(pa.int64()))
        return values

    def _first_bytes(self) -> NDArray[np.uint8]:
        """Return the first byte of each cell, or 0 for an empty one."""
        return self._bytes.take(self._bounds[:-1], mode="clip") * (self._lengths > 0)

    def _call(self, function: str, *others: Any, options: Any = None) -> Any:
        return compute.call_function(function, [self._cells, *others], options, _POOL)


class Block:
    """Lines that all have the same number of cells, held by column."""

    def __init__(self, columns: list[Texts], lines: Ints) -> None:
        self.columns, self.lines = columns, lines

    @classmethod
    def of(cls, text: str, delimiter: str) -> Self | None:
        """Split `text`, counting lines from 0. Return None if they are uneven or oddly quoted."""
        data = text.encode(errors="replace")
        if b'"' in data and not _is_plainly_quoted(data, delimiter):
            return None
        first = re.sub(r'"[^"]*"', "", re.split(r"[\r\n]", text[:MAX_CELL_LENGTH], maxsplit=1)[0])
        names = list(map(str, range(first.count(delimiter) + 1)))
        try:
            table = csv.read_csv(
                pa.BufferReader(data),
                csv.ReadOptions(column_names=names, use_threads=False, block_size=len(data) + 1),
                csv.ParseOptions(delimiter=delimiter, ignore_empty_lines=False),
                csv.ConvertOptions(
                    column_types=dict.fromkeys(names, pa.string()), check_utf8=False
                ),
                _POOL,
            )
        except pa.ArrowInvalid:
            return None
        columns = [Texts(column.chunk(0)) for column in table.columns if column.num_chunks == 1]
        if len(columns) < len(names) or max(map(Texts.longest, columns)) > MAX_CELL_LENGTH:
            return None
        return cls(list(map(Texts.without_indent, columns)), np.arange(len(table)))

    def take(self, marks: Bools) -> "Block":
        """Return the marked rows."""
        return Block([column.take(marks) for column in self.columns], self.lines[marks])

    def rows(self) -> Iterator[tuple[int, tuple[str, ...]]]:
        """Yield each row with its line number."""
        return zip(self.lines.tolist(), zip(*self.columns, strict=True), strict=True)


def _is_plainly_quoted(data: bytes, delimiter: str) -> bool:
    """Return whether quotes only ever enclose a whole cell, which has no line break in it."""
    separator = rf"\x{ord(delimiter):02x}\r\n"
    cell = rf'(("[^"\r\n]*")+|[^"{separator}]*)'
    ends = pa.py_buffer(np.array([0, len(data)], np.int64))
    whole = pa.Array.from_buffers(pa.large_binary(), 1, [None, ends, pa.py_buffer(data)])
    return bool(_matches(whole, rf"\A({cell}[{separator}])*{cell}\z")[0])


def _matches(cells: Any, pattern: str) -> Bools:
    """Mark the cells in which this RE2 pattern is found."""
    return _as_numpy(compute.match_substring_regex(cells, pattern).cast(pa.uint8())).astype(bool)


def _as_numpy(numbers: Any) -> NDArray[Any]:
    """View Arrow's numbers as an array. `to_numpy` would do so too, but it imports pandas."""
    return np.from_dlpack(numbers)


def _as_filter(marks: Bools) -> Any:
    """Convert a mask for Arrow. `pyarrow.array` would do so too, but it imports pandas."""
    bits = pa.py_buffer(np.packbits(marks, bitorder="little"))
    return pa.Array.from_buffers(pa.bool_(), len(marks), [None, bits])
