"""The coordinates of the report's maps: degrees if the trace had them, and otherwise metres."""

import math

import numpy as np

from cdna.model.units import CENTRES_APART_M, FIRST_CENTRE_M
from cdna.numeric.arrays import Floats, Ints
from cdna.runs.folder import Manifest
from cdna.runs.positions import trace_positions
from cdna.traces.regions import in_degrees

OUTLIER_SHARE = 0.02
"""The share of positions, on each side, that may lie outside the view of a whole map."""
_DEGREE_M = 111_200
"""About the length of a degree of latitude. It only shapes a view, and never places a user."""
_LEAST_VIEW_M = 300.0


class MapCoordinates:
    """Turns positions on a replay's plane into those on its maps.

    A view of a map is a square on the ground, given as its centre and its half width and height.
    """

    def __init__(self, manifest: Manifest) -> None:
        self._manifest = manifest
        self._origin: Floats | None = None
        self.in_degrees = in_degrees(manifest.regions)

    def of(self, plane: Floats) -> Floats:
        """Return the rows east and north for the rows x and y of `plane`.

        In degrees, a position that the replay made up becomes NaN.
        """
        if self.in_degrees:
            own = trace_positions(self._manifest, plane[0], plane[1])
            return np.round([_unbroken(own["lon"]), own["lat"]], 5)
        if self._origin is None:
            if not plane.size:
                return plane
            # An isolated region counts from its own centre.
            middle = np.median(plane, axis=1, keepdims=True)
            is_isolated = abs(middle).max() > FIRST_CENTRE_M / 2
            self._origin = (middle / CENTRES_APART_M).round() * CENTRES_APART_M * is_isolated
        return np.asarray(np.round(plane - self._origin))

    def view_around(self, centre: Floats, half_m: float) -> list[float]:
        """Return the view that reaches `half_m` from `centre`, which is a position on the map."""
        return [*centre.tolist(), *(half_m / self._unit_m(centre)).tolist()]

    def view_of(self, positions: Floats, counts: Floats | Ints, share: float) -> list[float]:
        """Return the view of positions that occur `counts` times, less a `share` on each side."""
        low, high = np.array([_inner_range(axis, counts, share) for axis in positions]).T
        centre = (low + high) / 2
        width_m = float(((high - low) * self._unit_m(centre)).max())
        return self.view_around(centre, max(0.6 * width_m, _LEAST_VIEW_M))

    def _unit_m(self, position: Floats) -> Floats:
        """Return the length of one unit east and of one unit north, at this position."""
        if not self.in_degrees:
            return np.ones(2)
        return np.array([_DEGREE_M * max(math.cos(math.radians(position[1])), 0.01), _DEGREE_M])


def _inner_range(values: Floats, counts: Floats | Ints, share: float) -> Floats:
    """Return the bounds that leave out this `share` of the `counts` at each end."""
    if not counts.any():
        return np.zeros(2)
    order = np.argsort(values)
    below = np.cumsum(counts[order]) / counts.sum()
    return np.asarray(values[order[np.searchsorted(below, [share, 1 - share])]])


def _unbroken(lon: Floats) -> Floats:
    """Count longitudes on past 180° if all are near it, so that the map is not torn there."""
    is_torn = (lon > 90).any() and (lon < -90).any() and not (abs(lon) <= 90).any()
    return lon % 360 if is_torn else lon
