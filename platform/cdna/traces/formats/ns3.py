"""Reading ns-3's ASCII mobility trace, which has a line for each change of a node's course."""

import math
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from cdna.documents.wording import quoted
from cdna.errors import InputError
from cdna.model.units import DAY_S
from cdna.traces.encoding import Text
from cdna.traces.table import IMPLIED, Cell, Table
from cdna.traces.times import UNIT_S

_NUMBER = r"([-+]?\d+(?:\.\d*)?(?:[eE][-+]?\d+)?)"
_VECTOR = rf"{_NUMBER}:{_NUMBER}:\S+"
_CHANGE = re.compile(rf"now={_NUMBER}([a-z]*)\s+node=(\w+)\s+pos={_VECTOR}\s+vel={_VECTOR}")
_UNIT_S = UNIT_S | {"": 1e-9, "fs": 1e-15, "ps": 1e-12, "d": DAY_S, "y": 365 * DAY_S}
_JUMP_S = 0.001
_ROUNDING_M, _ROUNDING_M_A_S = 0.01, 0.001
"""How far the three decimals of a position and of a velocity can put a node off its course."""


class _Course(NamedTuple):
    time_s: float
    line: int
    x: float
    y: float
    east_m_a_s: float
    north_m_a_s: float

    def at(self, time_s: float) -> tuple[float, float]:
        elapsed_s = time_s - self.time_s
        return self.x + self.east_m_a_s * elapsed_s, self.y + self.north_m_a_s * elapsed_s


def fits(head: str) -> bool:
    """Return whether `head` starts with a change of course, after any comments."""
    first = re.search(r"(?m)^[ \t]*([^#\s].*)", head)
    return bool(first and re.match(r"now=\S+\s+node=", first[1]))


def read(text: Text) -> Table:
    """Return a table of waypoints. A node keeps its velocity, and stays to the file's end."""
    return Table(text.name, "ns-3 mobility trace", _rows(text), text.notes, waypoints=True)


def _rows(text: Text) -> Iterator[tuple[int, Sequence[Cell]]]:
    yield 0, ["user", "time (s)", "x (m)", "y (m)"]
    nodes = _courses(text)
    end_s = max((course.time_s for courses in nodes.values() for course in courses), default=0)
    for node, courses in nodes.items():
        courses.sort()
        last_at = {course.time_s: course for course in courses}
        for course, after in zip(courses, [*courses[1:], None], strict=True):
            yield course.line, [node, course.time_s, course.x, course.y]
            until_s = end_s if after is None else after.time_s - _JUMP_S
            is_needed = after is None or _jumps(course, last_at[after.time_s])
            if is_needed and until_s > course.time_s:
                yield IMPLIED, [node, until_s, *course.at(until_s)]


def _jumps(course: _Course, after: _Course) -> bool:
    """Return whether a node is next at a place to which its velocity does not take it."""
    allowed_m = _ROUNDING_M + _ROUNDING_M_A_S * (after.time_s - course.time_s)
    return math.dist(course.at(after.time_s), (after.x, after.y)) > allowed_m


def _courses(text: Text) -> dict[str, list[_Course]]:
    nodes = defaultdict(list)
    for number, line in enumerate(map(str.strip, text.lines()), 1):
        if not line or line.startswith("#"):
            continue
        if not (found := _CHANGE.fullmatch(line)) or found[2] not in _UNIT_S:
            raise InputError(
                f"{text.name}: line {number}, {quoted(line)}, is not like "
                '"now=+0ns node=0 pos=1:2:0 vel=0:0:0". Mend or remove it.'
            )
        time, unit, node, *motion = found.groups()
        nodes[node].append(_Course(float(time) * _UNIT_S[unit], number, *map(float, motion)))
    return nodes
