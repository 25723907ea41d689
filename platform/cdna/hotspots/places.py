"""Places for hotspots, in the trace's own coordinates and on the plane of its replay."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cdna.numeric.arrays import NONE, Bools, Floats
from cdna.traces.regions import Region, flat_map, in_degrees, own_coordinates
from cdna.traces.trace import Sessions, Trace, absent


class Place(NamedTuple):
    """A point on the replay's plane, and its position as a file of sellers would give it."""

    x: float
    y: float
    position: tuple[float, float]
    """The longitude and latitude, or x and y."""


class Plane(NamedTuple):
    """The plane of a replay. With `regions` of None, it stands in for the trace's coordinates."""

    regions: Sequence[Region] | None
    margin_m: float

    @property
    def in_degrees(self) -> bool:
        """Whether the trace's own coordinates are degrees."""
        return in_degrees(self.regions)

    def is_real(self, x: Floats, y: Floats) -> Bools:
        """Mark the points that the replay did not make up."""
        if self.regions is None:
            return np.ones(len(x), bool)
        real = np.zeros(len(x), bool)
        for region in self.regions:
            real |= _outside_m(region, x, y) <= self.margin_m
        return real

    def place_at(self, x: float, y: float) -> Place:
        """Return the place within a decimetre of a point, rounded as the reader of traces does."""
        region = min(self.regions or (), key=lambda r: float(_outside_m(r, x, y)), default=None)
        if region is None or region.centre is None:
            x, y = round(x, 1), round(y, 1)
            return Place(x, y, (x, y))
        own = own_coordinates([region], np.array([x]), np.array([y]), np.inf)
        lon, lat = (round(float(own[axis][0]), 6) for axis in ("lon", "lat"))
        x, y = np.add(flat_map(*region.centre)(lon, lat), region.centre_m).round(3).tolist()
        return Place(x, y, (lon, lat))


def _outside_m(region: Region, x: Floats | float, y: Floats | float) -> Floats:
    """Return how far outside the region's box each point is. It is negative inside."""
    west, south, east, north = region.box_m
    beyond_m = np.array([west - x, x - east, south - y, y - north])
    return np.asarray(beyond_m.max(axis=0))


def with_sellers(trace: Trace, sellers: dict[str, Place]) -> Trace:
    """Return `trace` as it would be read with these fixed sellers too. Their ids must be new."""
    users = sorted([*trace.users, *sellers])
    number_of = {user: number for number, user in enumerate(users)}
    renumbered = np.array([number_of[user] for user in trace.users])
    sessions, tracks, fixed = (
        rows._replace(user=renumbered[rows.user])
        for rows in (trace.sessions, trace.tracks, trace.fixed)
    )
    count = len(sellers)
    added = Sessions._make(absent(count) for _ in Sessions._fields)._replace(
        start_ms=np.zeros(count, np.int64),
        end_ms=np.zeros(count, np.int64),
        user=np.array([number_of[id_] for id_ in sellers], np.int64),
        market=np.full(count, NONE),
        x=np.array([place.x for place in sellers.values()]),
        y=np.array([place.y for place in sellers.values()]),
        sells=np.ones(count),
    )
    fixed = Sessions.joined([fixed, added]).in_order()
    return replace(trace, users=users, sessions=sessions, tracks=tracks, fixed=fixed)
