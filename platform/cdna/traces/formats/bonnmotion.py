"""Reading BonnMotion movements: a line for each node, with waypoints `t x y` or `t x y z`."""

from collections.abc import Iterator, Sequence
from itertools import pairwise

from cdna.errors import InputError
from cdna.traces.encoding import Text
from cdna.traces.table import Cell, Table


def fits(head: str) -> bool:
    """Return whether a file that begins with `head` holds BonnMotion movements.

    Unlike in an ordinary table of numbers, all lines start with the same time, and the times within
    each line rise.
    """
    return head.startswith("#3D") or _stride(head) is not None


def read(text: Text) -> Table:
    """Return a table with a row for each waypoint. Nodes count from 0, and height is dropped."""
    return Table(text.name, "BonnMotion movements", _rows(text), text.notes, waypoints=True)


def _rows(text: Text) -> Iterator[tuple[int, Sequence[Cell]]]:
    yield 0, ["user", "time (s)", "x (m)", "y (m)"]
    stride, node = 4 if text.head.startswith("#3D") else _stride(text.head) or 3, 0
    for number, line in enumerate(text.lines(), 1):
        if not line.strip() or line.startswith("#"):
            continue
        values = _numbers(line)
        if values is None or len(values) % stride:
            raise InputError(
                f"{text.name}: line {number} is not waypoints of {stride} numbers each."
            )
        for at in range(0, len(values), stride):
            yield number, [node, *values[at : at + 3]]
        node += 1


def _stride(head: str) -> int | None:
    """Return how many numbers make a waypoint, 3 or 4, or None if `head` is not waypoints."""
    *whole, last = (line for line in ["", *head.splitlines()] if not line.startswith("#"))
    # The last line of a long head is probably cut short. Keep a multiple of 12 of its numbers,
    # which makes whole waypoints with either stride.
    if len(head) > 2**14:
        last = " ".join(last.split()[: (len(last.split()) - 1) // 12 * 12])
    parsed = [_numbers(line) for line in (*whole, last) if line.strip()]
    lines = [values for values in parsed if values]
    if not lines or len(lines) < len(parsed) or len({values[0] for values in lines}) > 1:
        return None
    for stride in (3, 4):
        rising = all(a <= b for values in lines for a, b in pairwise(values[::stride]))
        if (
            rising
            and max(map(len, lines)) > stride
            and not any(len(values) % stride for values in lines)
        ):
            return stride
    return None


def _numbers(line: str) -> list[float] | None:
    try:
        return [float(word) for word in line.split()]
    except ValueError:
        return None
