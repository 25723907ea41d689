"""Where a trace's own coordinates lie on the plane of a replay, and the way back to them."""

from collections.abc import Sequence
from functools import lru_cache
from typing import TYPE_CHECKING, Self

import msgspec
import numpy as np

from cdna.numeric.arrays import NONE, Floats

if TYPE_CHECKING:
    from pyproj import Proj

Pair = tuple[float, float]


class Region(msgspec.Struct, frozen=True):
    """A part of the plane that holds positions from the trace."""

    box_m: tuple[float, float, float, float]
    """The west, south, east and north bounds of those positions."""
    centre: Pair | None = None
    """The latitude and longitude around which they were projected. None if they were in metres."""
    centre_m: Pair = (0.0, 0.0)
    """Where that centre lies on the plane."""

    @classmethod
    def around(cls, x: Floats, y: Floats, *centre: Pair) -> Self:
        """Return the region that holds these positions. `centre` fills the other two fields."""
        return cls((float(x.min()), float(y.min()), float(x.max()), float(y.max())), *centre)


@lru_cache(1024)
def flat_map(lat: float, lon: float) -> "Proj":
    """Return the projection that is accurate around this latitude and longitude."""
    from pyproj import Proj

    return Proj(f"+proj=stere +ellps=WGS84 +lat_0={lat} +lon_0={lon}")


def in_degrees(regions: Sequence[Region] | None) -> bool:
    """Return whether the trace with these regions gave its positions in degrees."""
    return any(region.centre for region in regions or ())


def own_coordinates(
    regions: Sequence[Region], x: Floats, y: Floats, margin_m: float
) -> dict[str, Floats]:
    """Return positions on the plane as the trace would give them: `lat` and `lon`, or `x` and `y`.

    A position more than `margin_m` from every region was made up by the replay, and becomes NaN.
    """
    owner = np.full(len(x), NONE)
    # A position inside one region is never given to another whose margin it is in.
    for reach_m in (margin_m, 0):
        for number, region in enumerate(regions):
            low_x, low_y, high_x, high_y = np.add(region.box_m, np.repeat([-reach_m, reach_m], 2))
            owner[(low_x <= x) & (x <= high_x) & (low_y <= y) & (y <= high_y)] = number
    east, north = np.full((2, len(x)), np.nan)
    for number, region in enumerate(regions):
        at = np.flatnonzero(owner == number)
        east[at], north[at] = x[at] - region.centre_m[0], y[at] - region.centre_m[1]
        if region.centre and len(at):
            flat = flat_map(*region.centre)
            east[at], north[at] = np.round(flat(east[at], north[at], inverse=True), 7)
    return {"lat": north, "lon": east} if in_degrees(regions) else {"x": east, "y": north}
