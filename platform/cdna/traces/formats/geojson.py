"""Reading GeoJSON features as tracks, sessions, sites or sellers."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from cdna.documents.wording import quoted
from cdna.errors import InputError
from cdna.numeric.arrays import Floats
from cdna.traces.encoding import Text
from cdna.traces.formats import geometry
from cdna.traces.formats.columns import chosen_fields, field_of
from cdna.traces.formats.features import Features, features_in
from cdna.traces.formats.journeys import Journey, Journeys
from cdna.traces.header import find_layout, squashed
from cdna.traces.kinds import POSITION_FIELDS, SELLER_FIELDS, TIME_FIELDS, Purpose
from cdna.traces.limits import MAX_CELL_LENGTH, check_rows
from cdna.traces.table import UNPARSED, Cell, NotATraceError, ReadOptions, Table

_FORMAT = "GeoJSON"
_MARK = re.compile(r'"type"\s*:\s*"Feature(Collection)?"|"features"\s*:\s*\[\s*\{\s*"geometry"')
_OSM_ID = re.compile(r"(node|way|relation)/\d+")
_IDS = ("id", "osmid")
_WEB_MERCATOR, _EARTH_RADIUS_M = re.compile(r"\b(3857|900913|102100)$"), 6_378_137
_PROJECTED = re.compile(r"\b([23]\d{3}|[23]\d{4}|^metres)$")


class _Feature(NamedTuple):
    number: int
    properties: dict[str, Cell] | None
    """The properties that can mean something, or None if the feature cannot be parsed."""
    points: Floats
    """The points of a line that may be a journey, or else only the centre."""
    times: list[Cell]
    geometry: Any
    """The geometry of such a line, for its centre."""


def fits(head: str) -> bool:
    """Return whether `head` starts like JSON, and has a feature or a collection of them."""
    return bool(re.match(r"[\s\x1e]*(\[\s*)?\{", head) and _MARK.search(head))


def read(text: Text, options: ReadOptions, purpose: Purpose) -> Table | None:
    """Return a table of the features, or None if the file is JSON of another kind.

    A feature's position always comes from its geometry, and never from its properties.
    """
    if (found := features_in(text)) is None:
        return None
    name, notes, chosen = text.name, text.notes, chosen_fields(options)
    features = list(_features(name, found, chosen, purpose))
    if not features:
        raise NotATraceError(f"{name}: the collection has no features.")
    counts = Counter(key for each in features for key in each.properties or ())
    fields = {key: chosen.get(squashed(key)) or field_of(key) for key in counts}
    has_times = any(each.times for each in features)
    is_timed = has_times or any(field in TIME_FIELDS for field in fields.values())
    if purpose == Purpose.TRACE and is_timed and (chosen or not _are_from_osm(features)):
        keys = _keys_of_a_trace(features, fields, chosen)
    else:
        keys = _keys_of_places(features, counts, purpose)
    used = {fields[key] for key in keys}
    has_spans = used & {"start", "time"} and used & {"end", "duration"}
    has_lines = any(each.geometry for each in features)
    is_chosen = {"start", "end", "duration"} & set(chosen.values())
    travels = has_times or bool(has_lines and has_spans and not is_chosen)
    if has_lines and not travels:
        notes.append(f"In {name}, each line stands for its centre.")
        features = [_at_centre(each) if each.geometry else each for each in features]
    axes = _axes(name, features, found.crs, notes)

    journeys = [Journey(f.number, _cells(f, keys), f.points, f.times) for f in features]
    if travels:
        table = Table(name, _FORMAT, iter(()), notes, waypoints=bool(has_spans), titled=True)
        mapping = None if options.lists_columns else options.columns
        columns = find_layout(table, [[*keys, "position"]], mapping, is_list=True).columns
        return table._replace(rows=Journeys(name, journeys, columns, options, notes).rows(axes))
    header: tuple[int, Sequence[Cell]] = 0, [*keys, *axes]
    rows = (
        (line, UNPARSED if cells is UNPARSED else [*cells, *points[0].tolist()])
        for line, cells, points, _ in journeys
    )
    return Table(name, _FORMAT, chain([header], rows), notes)


def _features(
    name: str, found: Features, chosen: dict[str, str], purpose: Purpose
) -> Iterator[_Feature]:
    count = 0
    for number, members in found.decoded():
        if members is None:
            yield _Feature(number, None, np.array([geometry.NOWHERE]), [], None)
            continue
        shape, properties = members.get("geometry"), members.get("properties")
        properties = properties if isinstance(properties, dict) else {}
        kept = _meaningful(members, properties, chosen)
        if any(isinstance(cell, str) and len(cell) > MAX_CELL_LENGTH for cell in kept.values()):
            raise InputError(
                f"{name}: feature {number} has a value of over {MAX_CELL_LENGTH:,} characters."
            )
        positions = geometry.positions_of(shape) if purpose == Purpose.TRACE else []
        times = _times(properties, positions)
        if times and len(times) != len(positions):
            raise InputError(
                f"{name}: feature {number} has {len(positions):,} points and {len(times):,} times. "
                "Give each point one time."
            )
        check_rows(name, count := count + max(len(positions), 1))
        if positions:
            yield _Feature(number, kept, geometry.points_of(positions), times, shape)
        else:
            yield _Feature(number, kept, np.array([geometry.centre_of(shape)]), [], None)


def _meaningful(
    members: dict[str, Any], properties: dict[str, Any], chosen: dict[str, str]
) -> dict[str, Cell]:
    """Return the properties with known titles. The feature's members fill in for absent ones."""
    kept = {
        key: value
        for key, value in (members | properties).items()
        if isinstance(value, str | int | float)
        and (squashed(key) in (*chosen, *_IDS) or field_of(key) not in ("", *POSITION_FIELDS))
    }
    if ids := [key for key in (*properties, "id") if key in kept and squashed(key) in _IDS]:
        id_ = kept[ids[0]]
        kept = {key: value for key, value in kept.items() if key not in ids} | {"id": id_}
    return kept


def _times(properties: dict[str, Any], positions: list[Any]) -> list[Cell]:
    """Return the times of a line's points, from wherever its writer has put them."""
    nested = properties.get("coordinateProperties")
    listed = [properties.get(key) for key in ("coordTimes", "times", "timestamps", "time")]
    listed.append(nested.get("times") if isinstance(nested, dict) else None)
    times = next((geometry.flattened(each) for each in listed if isinstance(each, list)), None)
    if not times and all(isinstance(each, list) and len(each) > 3 for each in positions):
        times = [position[3] for position in positions]
    if not positions or not times:
        return []
    return [time if isinstance(time, str | int | float) else None for time in times]


def _keys_of_a_trace(
    features: list[_Feature], fields: dict[str, str], chosen: dict[str, str]
) -> list[str]:
    """Return the properties to read, without an id or a name that only numbers a track's points."""
    keys, times = list(fields), [key for key in fields if fields[key] == "time"]
    if not times or {"end", "duration"} & set(fields.values()) or any(f.times for f in features):
        return keys

    def never_repeats(key: str) -> bool:
        values = [found[key] for each in features if key in (found := each.properties or {})]
        return len(set(values)) == len(values)

    if len(features) == 1 or not never_repeats(times[0]):
        return keys
    labels = [
        key for key in keys if squashed(key) in ("id", "name") and squashed(key) not in chosen
    ]
    return [key for key in keys if key not in labels or not never_repeats(key)]


def _keys_of_places(features: list[_Feature], counts: Counter[str], purpose: Purpose) -> list[str]:
    """Return the properties that name a place or give a seller's terms.

    A key names the cell only if most features have it. In data from OpenStreetMap, tags such as
    `station`, `site` and `user` mean something else.
    """
    is_osm = _are_from_osm(features)
    common = [key for key, count in counts.most_common() if 2 * count > len(features)]
    cells = [
        key
        for key in common
        if field_of(key) == "cell" and (not is_osm or squashed(key).startswith("cell"))
    ]
    if (
        cells
        and purpose == Purpose.TRACE
        and not any(field_of(k) == "user" for k in common if k != "id")
    ):
        return cells
    users = [key for key in common if field_of(key) == "user" and (key == "id" or not is_osm)]
    terms = [
        key for key in counts if field_of(key) in SELLER_FIELDS and not (is_osm and key == "market")
    ]
    return cells + users + terms + [key for key in counts if field_of(key) == "name"]


def _are_from_osm(features: list[_Feature]) -> bool:
    return any(_OSM_ID.fullmatch(str((each.properties or {}).get("id"))) for each in features)


def _at_centre(feature: _Feature) -> _Feature:
    return feature._replace(points=np.array([geometry.centre_of(feature.geometry)]))


def _cells(feature: _Feature, keys: list[str]) -> Sequence[Cell]:
    return UNPARSED if feature.properties is None else list(map(feature.properties.get, keys))


def _axes(name: str, features: list[_Feature], crs: str, notes: list[str]) -> tuple[str, str]:
    """Return the titles for x and y. Web Mercator stretches distances, so it is undone in place."""
    if _WEB_MERCATOR.search(crs):
        for points in (each.points for each in features):
            with np.errstate(all="ignore"):
                points[:, 1] = np.arctan(np.sinh(points[:, 1] / _EARTH_RADIUS_M)) * _EARTH_RADIUS_M
                points[:] = np.degrees(points / _EARTH_RADIUS_M)
    elif _PROJECTED.search(crs) or geometry.are_metres(np.array([f.points[0] for f in features])):
        cause = f"its crs is {quoted(crs)}" if crs else "they are too large for degrees"
        notes.append(f"In {name}, the coordinates are read as metres, since {cause}.")
        return "x (m)", "y (m)"
    return "lon", "lat"
