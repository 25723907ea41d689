"""Projecting latitude and longitude to metres, keeping short distances accurate anywhere on Earth.

No single flat map can do that. So positions are grouped into regions that lie far apart. Each is
projected around its own centre, and the regions are laid out of each other's range.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from cdna.model.units import CENTRES_APART_M, FIRST_CENTRE_M
from cdna.numeric.arrays import Bools, Floats, Ints
from cdna.numeric.threads import in_slices
from cdna.traces.regions import Region, flat_map
from cdna.traces.sorting import few_distinct

_EARTH_RADIUS_M = 6_371_000
_CELL_M = 25_000
_CELLS_A_RADIUS = _EARTH_RADIUS_M // _CELL_M + 1
_GAP_M = 100_000


class Projected(NamedTuple):
    """Positions in metres east and north, and the regions that lead back to degrees."""

    x: Floats
    y: Floats
    regions: list[Region]


def project(lat: Floats, lon: Floats) -> Projected:
    """Return metres east and north. The region with the most places is centred on the origin."""
    lat, lon, place_of = _distinct(lat, lon)
    x, y, edge_m = np.empty(len(lat)), np.empty(len(lat)), None
    regions = []
    for members in _regions(lat, lon):
        px, py, pz = np.column_stack(list(_on_unit_sphere(lat[members], lon[members]))).mean(axis=0)
        centre = np.degrees([np.arctan2(pz, np.hypot(px, py)), np.arctan2(py, px)]).round(4)
        east, y[members] = _flattened(lat[members], lon[members], *centre)
        x[members] = east if edge_m is None else east - east.min() + edge_m
        edge_m = x[members].max() + _GAP_M
        centre_m = (float(x[members[0]] - east[0]), 0.0)
        regions.append(Region.around(x[members], y[members], tuple(centre.tolist()), centre_m))
    return Projected(x[place_of], y[place_of], regions)


def project_in_isolation(lat: Floats, lon: Floats, is_own: Bools) -> Projected:
    """Return metres east and north, which positions in other regions cannot change.

    A region's centre is the whole degree of latitude and longitude that is nearest to most of its
    places. Each such centre has a fixed spot on the plane, far from all others. The places that
    `is_own` marks choose the centre, so that added sellers move nobody.
    """
    lat, lon, place_of = _distinct(lat, lon)
    has_vote = np.zeros(len(lat), bool)
    has_vote[place_of[is_own]] = True
    regions = []
    for members in _regions(lat, lon):
        _, nearest = few_distinct(_keys(lat[members].round(), lon[members].round()))
        votes = np.bincount(nearest, has_vote[members]) * len(lat) + np.bincount(nearest)
        chosen = members[(nearest == votes.argmax()).argmax()]
        middle = float(lat[chosen].round() + 0.0), float(lon[chosen].round() + 0.0)
        east, north = _flattened(lat[members], lon[members], *middle)
        right_m, up_m = (
            (middle[1] + 180) % 360 * CENTRES_APART_M,
            (middle[0] + 90) * CENTRES_APART_M,
        )
        for axis, shift_m in ((east, right_m), (north, up_m)):
            axis += FIRST_CENTRE_M
            axis += shift_m
        centre_m = FIRST_CENTRE_M + right_m, FIRST_CENTRE_M + up_m
        regions.append(Region.around(east, north, middle, centre_m))
        lon[members], lat[members] = east, north  # Overwriting the degrees saves memory.
    return Projected(lon[place_of], lat[place_of], regions)


def _flattened(lat: Floats, lon: Floats, *centre: float) -> tuple[Floats, Floats]:
    """Return metres east and north of `centre`, in the arrays that held the degrees."""
    flat = flat_map(*centre)
    in_slices(lambda rows: flat.transform(lon[rows], lat[rows], inplace=True), len(lat))
    return lon, lat


def _keys(lat: Floats, lon: Floats) -> Ints:
    """Return a key for each position to seven decimals. Keys sort by latitude, then longitude."""
    return np.rint(lat * 1e7).astype(np.int64) * 2**33 + np.rint(lon * 1e7).astype(np.int64)


def _distinct(lat: Floats, lon: Floats) -> tuple[Floats, Floats, Ints]:
    """Return the different places, sorted, and the index of each position among them."""
    keys = _keys(lat, lon)
    order = np.argsort(keys)
    keys.sort()
    is_new = np.append(True, keys[1:] != keys[:-1])
    keys[order] = np.cumsum(is_new) - 1
    return lat[order[is_new]], lon[order[is_new]], keys


def _on_unit_sphere(lat: Floats, lon: Floats) -> Iterator[Floats]:
    """Yield the x, the y and the z of the places."""
    from_axis = np.cos(np.radians(lat))
    yield from_axis * np.cos(np.radians(lon))
    yield from_axis * np.sin(np.radians(lon))
    yield np.sin(np.radians(lat))


def _regions(lat: Floats, lon: Floats) -> list[Ints]:
    """Group the places whose grid cells touch. Return each group's indices, largest first."""
    keys, side = np.zeros(len(lat), np.int64), 2 * _CELLS_A_RADIUS

    def find_cells(rows: slice) -> None:
        for axis in _on_unit_sphere(lat[rows], lon[rows]):
            cell = np.floor(axis * _EARTH_RADIUS_M / _CELL_M).astype(np.int64) + _CELLS_A_RADIUS
            keys[rows] = keys[rows] * side + cell

    in_slices(find_cells, len(keys))
    distinct, cell_of = few_distinct(keys)
    cells = np.column_stack(np.unravel_index(distinct, (side,) * 3))
    one, other = KDTree(cells).query_pairs(1, p=np.inf, output_type="ndarray").T
    touching = coo_array((np.ones(len(one)), (one, other)), shape=(len(cells), len(cells)))
    region = connected_components(touching, directed=False)[1][cell_of]
    groups = np.split(np.argsort(region, kind="stable"), np.cumsum(np.bincount(region))[:-1])
    return sorted(groups, key=len, reverse=True)
