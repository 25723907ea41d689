"""Taking the points and the centre of a GeoJSON geometry, which may be malformed in any way."""

import math
import warnings
from typing import Any

import numpy as np

from cdna.numeric.arrays import Floats
from cdna.traces.numbers import UNREADABLE

NOWHERE, MALFORMED = (math.nan, math.nan), (UNREADABLE, UNREADABLE)
_DEPTHS = {"Point": 0, "MultiPoint": 1, "LineString": 1, "MultiLineString": 2}
_DEPTHS |= {"Polygon": 2, "MultiPolygon": 3}
"""How many lists enclose a position in each type of geometry."""
_FAULTS = (TypeError, ValueError, LookupError, OverflowError, AttributeError, RecursionError)


def type_of(geometry: object) -> str:
    """Return the type of a GeoJSON geometry, or an empty string for any other value."""
    kind = geometry.get("type") if isinstance(geometry, dict) else None
    return kind if isinstance(kind, str) and kind in (*_DEPTHS, "GeometryCollection") else ""


def centre_of(geometry: Any) -> tuple[float, float]:
    """Return the x and y of a point, or of the centre of any other geometry."""
    if not geometry or (type_of(geometry) and geometry.get("coordinates", 1) in ([], None)):
        return NOWHERE
    try:
        if geometry["type"] == "Point":
            x, y = _planar(geometry["coordinates"], 0)
            return x, y
        from shapely.errors import ShapelyError
        from shapely.geometry import shape

        try:
            with warnings.catch_warnings(action="ignore"):
                centre = shape(_without_heights(geometry)).centroid
        except ShapelyError:
            return MALFORMED
    except _FAULTS:
        return MALFORMED
    return NOWHERE if centre.is_empty else (centre.x, centre.y)


def positions_of(geometry: Any) -> list[Any]:
    """Return the positions of a geometry made of points or lines, in order and as written."""
    kind = type_of(geometry)
    if kind not in ("MultiPoint", "LineString", "MultiLineString"):
        return []
    positions = geometry.get("coordinates")
    if not isinstance(positions, list):
        return []
    return flattened(positions) if kind == "MultiLineString" else positions


def flattened(parts: list[Any]) -> list[Any]:
    """Join the lists among `parts` into one list with the other items."""
    return [each for part in parts for each in (part if isinstance(part, list) else [part])]


def points_of(positions: Any) -> Floats:
    """Return a row of x and y for each position. Malformed positions give one unreadable point."""
    try:
        return np.array(_planar(positions, 1), float).reshape(-1, 2)
    except _FAULTS:
        return np.array([MALFORMED])


def are_metres(points: Floats) -> bool:
    """Return whether most of the points are too large to be in degrees."""
    size = abs(points[np.isfinite(points).all(axis=1)]).max(axis=1)
    return bool(2 * np.count_nonzero(size > 360) > len(size))


def _without_heights(geometry: dict[str, Any]) -> dict[str, Any]:
    if (kind := geometry["type"]) == "GeometryCollection":
        return {"type": kind, "geometries": list(map(_without_heights, geometry["geometries"]))}
    return {"type": kind, "coordinates": _planar(geometry["coordinates"], _DEPTHS[kind])}


def _planar(coordinates: Any, depth: int) -> list[Any]:
    if not isinstance(coordinates, list):
        raise TypeError("coordinates must be a list")
    if depth:
        return [_planar(each, depth - 1) for each in coordinates]
    return [float(coordinates[0]), float(coordinates[1])]
