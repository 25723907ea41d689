"""Reading ns-2 movement scripts, as `setdest`, BonnMotion and SUMO's exporter write them."""

import math
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from cdna.documents.wording import quoted
from cdna.errors import InputError
from cdna.traces.encoding import Text
from cdna.traces.table import Cell, Table

_COMMAND = re.compile(
    r'\s*(?:\$ns_? +at +(\S+) +"\s*\\?)?\$node_\((\w+)\) +(set +[XYZ]_|setdest) +([^";#]*)'
)
_END_TIME = re.compile(r"^#.*\bmax time: *(\d+\.?\d*)", re.MULTILINE)
_BONNMOTION_PAUSE = re.compile(
    r'^# \$ns_ at \S+ "\$node_\(\d+\) setdest \S+ \S+ 0\.0"', re.MULTILINE
)
_BONNMOTION_BORDER_M = 10.0
_STILL_S, _LONGEST_OVERRUN_S, _JUMP_S = 600.0, 3600.0, 0.001


class _Command(NamedTuple):
    """A line of the script that sets one of a node's coordinates, or its destination and speed."""

    time_s: float
    line: int
    verb: str
    values: list[float]


class _Waypoint(NamedTuple):
    """A node's position at one time, with the line of the script that it comes from."""

    time_s: float
    x: float
    y: float
    line: int


def fits(head: str) -> bool:
    """Return whether `head` has an ns-2 command that places or moves a node."""
    return bool(re.search(r"\$node_\(\w+\) +set", head))


def read(text: Text) -> Table:
    """Return a table with a row for each waypoint of each node.

    Every node is present until the time that a comment gives, or else until the last node stops.
    """
    paths = {node: _path(text.name, node, commands) for node, commands in _commands(text).items()}
    if not paths:
        raise InputError(f"{text.name}: no node is placed or moved.")
    notes, border_m = list(text.notes), 0.0
    if _BONNMOTION_PAUSE.search(text.head):
        border_m = _BONNMOTION_BORDER_M
        notes.append(
            f"{text.name} is from BonnMotion, whose border of {border_m:g} m is taken off."
        )
    rows = _rows(paths, _end_s(text, paths), border_m)
    return Table(text.name, "ns-2 movements", rows, notes, waypoints=True)


def _commands(text: Text) -> dict[str, list[_Command]]:
    commands = defaultdict(list)
    for number, line in enumerate(text.lines(), 1):
        if (found := _COMMAND.match(line)) is None:
            continue
        try:
            time_s, *values = map(float, [found[1] or 0, *found[4].split()])
        except ValueError:
            time_s, values = math.nan, []
        verb = found[3].split()[-1]
        if len(values) != (3 if verb == "setdest" else 1) or not all(
            abs(v) < 1e12 for v in (time_s, *values)
        ):
            raise InputError(f"{text.name}: line {number}, {quoted(line.strip())}, lacks a number.")
        commands[found[2]].append(_Command(time_s, number, verb, values))
    return commands


def _path(name: str, node: str, commands: list[_Command]) -> list[_Waypoint]:
    """Turn a node's commands into waypoints. A new command cuts short any move in progress."""
    start = {c.verb: c for c in reversed(commands) if c.verb in ("X_", "Y_")}
    if len(start) < 2:
        raise InputError(
            f"{name}: node {node}, at line {commands[0].line}, has no set X_ and set Y_."
        )
    east, north = start["X_"], start["Y_"]
    path = [_Waypoint(east.time_s, east.values[0], north.values[0], east.line)]
    for time_s, line, verb, values in sorted(commands):
        if verb == "Z_" or line in (start["X_"].line, start["Y_"].line):
            continue
        here = _cut(path, max(time_s, path[0].time_s), line)
        if verb != "setdest":
            moved = here._replace(x=values[0]) if verb == "X_" else here._replace(y=values[0])
            path.append(moved._replace(time_s=here.time_s + _JUMP_S))
        elif values[2] > 1e-9 and (distance_m := math.dist(here[1:3], values[:2])):
            path.append(_Waypoint(here.time_s + distance_m / values[2], values[0], values[1], line))
    return path


def _cut(path: list[_Waypoint], time_s: float, line: int) -> _Waypoint:
    """End `path` at `time_s`, wherever the node is by then, and return that last waypoint."""
    ahead = None
    while len(path) > 1 and path[-1].time_s > time_s + 2 * _JUMP_S:
        ahead = path.pop()
    last = path[-1]
    if time_s > last.time_s + _JUMP_S:
        share = (time_s - last.time_s) / (ahead.time_s - last.time_s) if ahead else 0.0
        goal = ahead or last
        at = (last.x + share * (goal.x - last.x), last.y + share * (goal.y - last.y))
        path.append(_Waypoint(time_s, *at, line))
    return path[-1]


def _end_s(text: Text, paths: dict[str, list[_Waypoint]]) -> float:
    """Return the time at which the movements end."""
    if stated := _END_TIME.search(text.head):
        return float(stated[1])
    # One very slow last move must not keep all the other nodes present for days.
    last_start_s = max(path[max(len(path) - 2, 0)].time_s for path in paths.values())
    last_stop_s = max(path[-1].time_s for path in paths.values())
    return min(last_stop_s, last_start_s + _LONGEST_OVERRUN_S) or _STILL_S


def _rows(
    paths: dict[str, list[_Waypoint]], end_s: float, border_m: float
) -> Iterator[tuple[int, Sequence[Cell]]]:
    yield 0, ["user", "time (s)", "x (m)", "y (m)"]
    for node, path in paths.items():
        _cut(path, end_s, path[-1].line)
        for time_s, x, y, line in path:
            yield line, [node, time_s, x - border_m, y - border_m]
