"""Reading GPX 1.0 and 1.1: tracks and routes as users, and waypoints as sites or sellers."""

import re
from collections.abc import Sequence
from itertools import chain
from pathlib import PurePath
from typing import NamedTuple

from cdna.documents.wording import plural
from cdna.traces.encoding import Text
from cdna.traces.formats.xml_elements import Element, elements
from cdna.traces.kinds import Purpose
from cdna.traces.table import Cell, NotATraceError, ReadOptions, Table, names_nothing

_POINTS, _PATHS = ("trkpt", "rtept", "wpt"), ("trk", "rte")
_FORMAT = "GPX"


class _Point(NamedTuple):
    line: int
    name: str
    time: str
    lat: str | None
    lon: str | None


def fits(head: str) -> bool:
    """Return whether `head` is XML with a `gpx` element."""
    return head.lstrip().startswith("<") and bool(re.search(r"<(\w+:)?gpx[\s>/]", head))


def read(text: Text, _: ReadOptions, purpose: Purpose) -> Table:
    """Return a table of the points that have times, or of the waypoints for a list of places."""
    paths, waypoints = _contents(text)
    if purpose != Purpose.TRACE:
        if not waypoints:
            raise NotATraceError(f"{text.name}: has no waypoints, which are GPX's places.")
        places = [(each.line, [each.name, each.lat, each.lon]) for each in waypoints]
        return Table(text.name, _FORMAT, iter([(0, ["name", "lat", "lon"]), *places]), text.notes)
    notes, timed = list(text.notes), [each for each in waypoints if each.time]
    if not any(point.time for _, points in paths for point in points):
        if not timed:
            advice = " Its waypoints can be given as `sellers=` or `sites=`." * bool(waypoints)
            raise NotATraceError(f"{text.name}: no point has a time, so it is no trace.{advice}")
        paths = [("", timed)]
    elif timed:
        notes.append(
            f"Beside the tracks of {text.name}, {plural(len(timed), 'waypoint')} left out."
        )
    is_lone = len(paths) == 1 and not paths[0][0]
    if not is_lone:
        notes.append(
            f"In {text.name}, each track is the user that it is named after. Tracks with one name "
            "are one user, also in different files."
        )
    stem = PurePath(text.name).stem[:200]
    header: tuple[int, Sequence[Cell]] = 0, ["" if is_lone else "user", "time", "lat", "lon"]
    rows = (
        (point.line, [name or f"{stem}-{number}", point.time, point.lat, point.lon])
        for number, (name, points) in enumerate(paths, 1)
        for point in points
    )
    return Table(text.name, _FORMAT, chain([header], rows), notes)


def _contents(text: Text) -> tuple[list[tuple[str, list[_Point]]], list[_Point]]:
    """Return the name and the points of each track or route, and then the waypoints.

    A route's points without a time are only a plan, and are left out.
    """
    paths, points, waypoints = [], list[_Point](), []
    details: dict[tuple[Element, str], str] = {}
    for element in elements(text, "gpx", _POINTS):
        tag, parent = element.tag, element.parent
        if tag in ("name", "time") and parent and parent.tag in (*_POINTS, *_PATHS):
            details[parent, tag] = element.text.strip()
        elif tag in (*_POINTS, *_PATHS):
            name, time = details.pop((element, "name"), ""), details.pop((element, "time"), "")
            where = element.attributes.get("lat"), element.attributes.get("lon")
            if tag == "wpt":
                waypoints.append(_Point(element.line, name, time, *where))
            elif tag == "trkpt" or (tag == "rtept" and time):
                points.append(_Point(element.line, "", time, *where))
            elif tag in _PATHS and points:
                paths.append(("" if names_nothing(name) else name, points))
                points = []
    return paths + [("", points)] * bool(points), waypoints
