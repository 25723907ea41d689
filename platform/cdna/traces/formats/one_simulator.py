"""Reading the ONE simulator's external movements: a line of bounds, and then `time id x y`."""

from array import array
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence

from cdna.documents.wording import quoted
from cdna.errors import InputError
from cdna.traces.encoding import Text
from cdna.traces.table import Cell, Table


def fits(head: str) -> bool:
    """Return whether `head` has the bounds of time, x, y and perhaps z, and then a position."""
    lines = (words for _, words in _significant(head.split("\n", 100)))
    try:
        bounds, first = [float(word) for word in next(lines, [])], _position(next(lines, []))
    except ValueError:
        return False
    in_order = all(low <= high for low, high in zip(bounds[:6:2], bounds[1::2], strict=False))
    return len(bounds) in (6, 8) and in_order and bool(first)


def read(text: Text) -> Table:
    """Return a table with a row for each position. A node travels from each to its next."""
    return Table(text.name, "ONE simulator movements", _rows(text), text.notes, waypoints=True)


def _rows(text: Text) -> Iterator[tuple[int, Sequence[Cell]]]:
    yield 0, ["user", "time (s)", "x (m)", "y (m)"]
    lines, paths = _significant(text.lines()), defaultdict[str, "array[float]"](lambda: array("d"))
    next(lines, None)
    for number, words in lines:
        try:
            values = number, *_position(words)
        except ValueError:
            raise InputError(
                f"{text.name}: line {number}, {quoted(' '.join(words))}, is not a time, an id, "
                "x and y. Mend or remove it."
            ) from None
        paths[words[1]].extend(values)
    for node, path in paths.items():
        for at in sorted(range(0, len(path), 4), key=lambda at: path[at + 1]):
            yield int(path[at]), [node, *path[at + 1 : at + 4]]


def _significant(lines: Iterable[str]) -> Iterator[tuple[int, list[str]]]:
    """Yield the number and the words of each line that is neither blank nor a comment."""
    for number, line in enumerate(lines, 1):
        if (words := line.split()) and not words[0].startswith("#"):
            yield number, words


def _position(words: list[str]) -> tuple[float, float, float]:
    """Return a line's time, x and y, and drop any height. Raise `ValueError` for other lines."""
    time_s, _, x, y = words[:4] if len(words) == 5 else words
    return float(time_s), float(x), float(y)
