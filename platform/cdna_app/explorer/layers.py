"""The map's layers, as GeoJSON features in the trace's own coordinates."""

import sqlite3
from collections.abc import Iterator
from contextlib import suppress
from itertools import chain
from math import isfinite
from typing import Any, Literal, NamedTuple

from cdna.documents.wording import quoted
from cdna.errors import InputError
from cdna_app.explorer.selection import Selection

LayerName = Literal["trades", "sellers", "unserved"]
Feature = dict[str, Any]


class Box(NamedTuple):
    """A part of the map. If `west` is greater than `east`, it crosses the antimeridian."""

    west: float
    south: float
    east: float
    north: float


class _Layer(NamedTuple):
    """The rows of `table` that have the same `points` and `keys` make one feature."""

    table: str
    points: tuple[str, ...]
    """The beginnings of the names of each point's two columns."""
    keys: dict[str, str]
    sums: dict[str, str]
    """The last of these gives the feature's size."""


_LAYERS: dict[LayerName, _Layer] = {
    # With one min() in a query, SQLite takes a bare column such as `trade` from that same row.
    "trades": _Layer(
        "matches",
        ("buyer_", "seller_"),
        {"buyer": "buyer", "seller": "seller"},
        {"id": "trade", "time": "min(time)", "trades": "count(*)", "volume_gb": "total(volume_gb)"},
    ),
    "sellers": _Layer(
        "offers", ("",), {"user": "seller"}, {"rounds": "count(*)", "sold_gb": "total(sold_gb)"}
    ),
    "unserved": _Layer(
        "unmatched",
        ("",),
        {"user": "buyer", "reason": "reason"},
        {"time": "min(time)", "bids": "count(*)", "demand_gb": "total(demand_gb)"},
    ),
}


def box_of(text: str, in_degrees: bool) -> Box:
    """Read the parameter `bbox`."""
    with suppress(ValueError, TypeError):
        box = Box(*map(float, text.split(",")))
        ordered = box.south <= box.north and (in_degrees or box.west <= box.east)
        if ordered and all(map(isfinite, box)):
            return box
    raise InputError(f"bbox: {quoted(text)} is no box. Give four numbers: west,south,east,north.")


def features(
    db: sqlite3.Connection,
    name: LayerName,
    selection: Selection,
    box: Box | None = None,
    limit: int = -1,
) -> tuple[int, Iterator[Feature]]:
    """Return how many features a layer has, and the largest of them, to be read while `db` is open.

    Rows at made-up positions are left out. A trade is in the `box` if either of its ends is.
    """
    layer, selection = _LAYERS[name], selection.checked(db)
    axes = [prefix + axis for prefix in layer.points for axis in "xy"]
    properties = layer.keys | layer.sums
    conditions = [selection.where(), *(f"{axis} IS NOT NULL" for axis in axes)]
    if box:
        conditions.append(f"({' OR '.join(_inside(box, prefix) for prefix in layer.points)})")
    groups = ", ".join([*layer.keys.values(), *axes])
    rows = db.execute(
        f"""SELECT count(*) OVER (), {", ".join([*axes, *properties.values()])} FROM {layer.table}
        WHERE {" AND ".join(conditions)} GROUP BY {groups}
        ORDER BY {1 + len(axes) + len(properties)} DESC, {groups} LIMIT :limit""",
        selection.given() | (box._asdict() if box else {}) | {"limit": limit},
    )
    first = rows.fetchmany(1)
    return first[0][0] if first else 0, (
        _feature(row[1 : 1 + len(axes)], dict(zip(properties, row[1 + len(axes) :], strict=True)))
        for row in chain(first, rows)
    )


def _inside(box: Box, prefix: str) -> str:
    joint = "AND" if box.west <= box.east else "OR"
    return (
        f"({prefix}x >= :west {joint} {prefix}x <= :east) AND {prefix}y BETWEEN :south AND :north"
    )


def _feature(numbers: tuple[float, ...], properties: dict[str, Any]) -> Feature:
    geometry: dict[str, Any] = {"type": "Point", "coordinates": numbers}
    if len(numbers) > 2:
        geometry = {"type": "LineString", "coordinates": (numbers[:2], numbers[2:])}
    return {"type": "Feature", "geometry": geometry, "properties": properties}
