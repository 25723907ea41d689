"""Projecting latitude and longitude to metres, keeping short distances accurate anywhere on Earth.

No single flat map can do that. So positions are grouped into regions that lie far apart. Each is
projected around its own centre, and the regions are laid side by side, out of each other's range.
"""

import numpy as np
from pyproj import Proj
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from cdna.numeric.arrays import Floats, Ints

_EARTH_RADIUS_M = 6_371_000
_CELL_M = 25_000
_GAP_M = 100_000


def project(lat: Floats, lon: Floats) -> tuple[Floats, Floats]:
    """Return metres east and north. The region with the most places is centred on the origin."""
    places, place_of = np.unique(lat + 1j * lon, return_inverse=True)
    lat, lon = places.real, places.imag
    phi, lam = np.radians(lat), np.radians(lon)
    points = np.column_stack([np.cos(phi) * np.cos(lam), np.cos(phi) * np.sin(lam), np.sin(phi)])

    x, y, edge_m = np.empty(len(places)), np.empty(len(places)), None
    for members in _regions(points * _EARTH_RADIUS_M):
        px, py, pz = points[members].mean(axis=0)
        centre = np.degrees([np.arctan2(pz, np.hypot(px, py)), np.arctan2(py, px)]).round(4)
        flat = Proj(f"+proj=stere +ellps=WGS84 +lat_0={centre[0]} +lon_0={centre[1]}")
        east, y[members] = flat(lon[members], lat[members])
        x[members] = east if edge_m is None else east - east.min() + edge_m
        edge_m = x[members].max() + _GAP_M
    return x[place_of], y[place_of]


def _regions(points_m: Floats) -> list[Ints]:
    """Group the points whose grid cells touch. Return each group's indices, largest first."""
    cells, cell_of = np.unique(np.floor(points_m / _CELL_M), axis=0, return_inverse=True)
    one, other = KDTree(cells).query_pairs(1, p=np.inf, output_type="ndarray").T
    touching = coo_array((np.ones(len(one)), (one, other)), shape=(len(cells), len(cells)))
    region = connected_components(touching, directed=False)[1][cell_of.ravel()]
    groups = np.split(np.argsort(region, kind="stable"), np.cumsum(np.bincount(region))[:-1])
    return sorted(groups, key=len, reverse=True)
