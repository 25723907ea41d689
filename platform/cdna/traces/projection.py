"""Projecting latitude and longitude to metres, keeping short distances accurate anywhere on Earth.

No single flat map can do that. So positions are grouped into regions that lie far apart. Each is
projected around its own centre, and the regions are laid out of each other's range.
"""

import numpy as np
from numpy.typing import NDArray
from pyproj import Proj
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from cdna.model.units import CENTRES_APART_M, FIRST_CENTRE_M
from cdna.numeric.arrays import Bools, Floats, Ints

_EARTH_RADIUS_M = 6_371_000
_CELL_M = 25_000
_GAP_M = 100_000


def project(lat: Floats, lon: Floats) -> tuple[Floats, Floats]:
    """Return metres east and north. The region with the most places is centred on the origin."""
    places, place_of = np.unique(lat + 1j * lon, return_inverse=True)
    points = _on_unit_sphere(places)
    x, y, edge_m = np.empty(len(places)), np.empty(len(places)), None
    for members in _regions(points * _EARTH_RADIUS_M):
        px, py, pz = points[members].mean(axis=0)
        centre = np.degrees([np.arctan2(pz, np.hypot(px, py)), np.arctan2(py, px)]).round(4)
        east, y[members] = _flattened(places[members], *centre)
        x[members] = east if edge_m is None else east - east.min() + edge_m
        edge_m = x[members].max() + _GAP_M
    return x[place_of], y[place_of]


def project_in_isolation(lat: Floats, lon: Floats, is_own: Bools) -> tuple[Floats, Floats]:
    """Return metres east and north, which positions in other regions cannot change.

    A region's centre is the whole degree of latitude and longitude that is nearest to most of its
    places. Each such centre has a fixed spot on the plane, far from all others. The places that
    `is_own` marks choose the centre, so that added sellers move nobody.
    """
    places, place_of = np.unique(lat + 1j * lon, return_inverse=True)
    votes = np.where(np.bincount(place_of, is_own) > 0, len(places) + 1, 1)
    x, y = np.empty((2, len(places)))
    for members in _regions(_on_unit_sphere(places) * _EARTH_RADIUS_M):
        degrees, nearest = np.unique(places[members].round(), return_inverse=True)
        centre = degrees[np.bincount(nearest, votes[members]).argmax()]
        east, north = _flattened(places[members], centre.real, centre.imag)
        x[members] = east + FIRST_CENTRE_M + (centre.imag + 180) % 360 * CENTRES_APART_M
        y[members] = north + FIRST_CENTRE_M + (centre.real + 90) * CENTRES_APART_M
    return x[place_of], y[place_of]


def _on_unit_sphere(places: NDArray[np.complex128]) -> Floats:
    """Return a row of x, y and z for each place, whose real part is its latitude."""
    phi, lam = np.radians(places.real), np.radians(places.imag)
    return np.column_stack([np.cos(phi) * np.cos(lam), np.cos(phi) * np.sin(lam), np.sin(phi)])


def _flattened(places: NDArray[np.complex128], lat: float, lon: float) -> tuple[Floats, Floats]:
    """Return how far east and north of `lat` and `lon` each place is, in metres."""
    flat = Proj(f"+proj=stere +ellps=WGS84 +lat_0={lat} +lon_0={lon}")
    east, north = flat(places.imag, places.real)
    return east, north


def _regions(points_m: Floats) -> list[Ints]:
    """Group the points whose grid cells touch. Return each group's indices, largest first."""
    cells, cell_of = np.unique(np.floor(points_m / _CELL_M), axis=0, return_inverse=True)
    one, other = KDTree(cells).query_pairs(1, p=np.inf, output_type="ndarray").T
    touching = coo_array((np.ones(len(one)), (one, other)), shape=(len(cells), len(cells)))
    region = connected_components(touching, directed=False)[1][cell_of.ravel()]
    groups = np.split(np.argsort(region, kind="stable"), np.cumsum(np.bincount(region))[:-1])
    return sorted(groups, key=len, reverse=True)
