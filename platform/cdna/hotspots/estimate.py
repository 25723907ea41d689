"""A cheap estimate of what a hotspot would serve at each place, which proposes the candidates."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cdna.hotspots.demand import Bids, Links, Unserved, capacity_at, taken_channels
from cdna.hotspots.places import Place
from cdna.market.neighbours import Points, pairs_in_range
from cdna.numeric.arrays import NONE, Floats, Ints
from cdna.radio.path_loss import radio_of
from cdna.rules.links import spare_gb
from cdna.settings import Settings

_CELL_SIDES = (0.25, 0.5, 1.0)
"""The sides of the grids' cells, as multiples of the bids' median reach."""
_CELLS_A_GRID = 500


class _Sales(NamedTuple):
    """Columns with a row for each bid that a hotspot would serve in a round."""

    place: Ints
    bid: Ints
    channel: Ints
    volume_gb: Floats


class Demand:
    """A replay's curable demand, with estimates of what one more hotspot would serve of it."""

    def __init__(self, rounds: Sequence[Unserved], settings: Settings) -> None:
        self._rounds, self._settings = rounds, settings
        self._radio, devices = radio_of(settings.market), settings.devices
        offered_gb = devices.fixed_plan_gb * devices.spare_share
        self._spare_gb = spare_gb(
            devices.fixed_plan_gb, offered_gb, settings.market.max_spare_share
        )
        columns = zip(*(each.bids for each in rounds), strict=True)
        self._bids = Bids._make(map(np.concatenate, columns)) if rounds else None

    def candidates(self, count: int, avoided: Sequence[Place] = ()) -> list[tuple[float, float]]:
        """Return up to `count` points at which a hotspot would serve something, the best first.

        They are at least half the bids' median reach from each other and from `avoided`.
        """
        if self._bids is None:
            return []
        reach_m = float(np.median(self._bids.reach_m))
        centres = [_centres(self._bids, side * reach_m) for side in _CELL_SIDES]
        places = Points(*np.concatenate(centres, axis=1))
        served_gb = self._served_gb(places)
        found: list[tuple[float, float]] = []

        def rule_out(x: float, y: float) -> None:
            served_gb[np.hypot(places.x - x, places.y - y) < reach_m / 2] = 0

        for place in avoided:
            rule_out(place.x, place.y)
        while len(found) < count and served_gb[best := served_gb.argmax()] > 0:
            found.append((float(places.x[best]), float(places.y[best])))
            rule_out(*found[-1])
        return found

    def reached_gb(self, place: Place) -> float:
        """Return the demand of the bids that would have the signal they need from `place`."""
        if (bids := self._bids) is None:
            return 0.0
        is_reached = np.hypot(bids.x - place.x, bids.y - place.y) <= bids.reach_m
        return float(bids.demand_gb[is_reached].sum())

    def after(self, place: Place) -> "Demand":
        """Return the demand that is estimated to remain with a hotspot at `place`."""
        at, rounds = Points(np.array([place.x]), np.array([place.y])), []
        sold_gb = defaultdict[object, float](float)
        for unserved in self._rounds:
            if sold_gb[unserved.period] >= self._spare_gb:
                rounds.append(unserved)
                continue
            sales = self._sales(at, unserved)
            sold_gb[unserved.period] += sales.volume_gb.sum()
            rounds.append(_with_sales(unserved, at, sales))
        return Demand([each for each in rounds if len(each.bids.x)], self._settings)

    def _served_gb(self, places: Points) -> Floats:
        """Return what a hotspot would serve at each place, within its spare volume."""
        count = len(places.x)
        sold_gb = defaultdict[object, Floats](lambda: np.zeros(count))
        for unserved in self._rounds:
            sales = self._sales(places, unserved)
            sold_gb[unserved.period] += np.bincount(sales.place, sales.volume_gb, count)
        return np.asarray(np.minimum(list(sold_gb.values()), self._spare_gb).sum(axis=0))

    def _sales(self, places: Points, unserved: Unserved) -> _Sales:
        """Give each channel of a hotspot, at each place alone, to the largest bid that can use it.

        A link cannot use a channel that another seller uses near its buyer, or another buyer near
        its seller.
        """
        bids, links, settings = unserved.bids, unserved.links, self._settings
        buyers = Points(bids.x, bids.y)
        place, bid = pairs_in_range(places, buyers, bids.reach_m.max())
        distance_m = np.hypot(places.x[place] - bids.x[bid], places.y[place] - bids.y[bid])
        carried_gb = capacity_at(self._radio, distance_m) * bids.gb_per_capacity[bid]
        volume_gb = np.minimum(carried_gb, bids.max_gb[bid])
        waiting = np.flatnonzero(distance_m <= bids.reach_m[bid])
        waiting = waiting[np.lexsort((-volume_gb[waiting], place[waiting]))]

        of_buyers, of_sellers = Points(*links[:2]), Points(*links[2:4])
        at_place = taken_channels(places, of_buyers, links.channel, settings)
        at_bid = taken_channels(buyers, of_sellers, links.channel, settings)
        channels = np.full(len(place), NONE)
        for channel in np.flatnonzero(unserved.open_share):
            able = waiting[~(at_place[place[waiting], channel] | at_bid[bid[waiting], channel])]
            channels[able[np.diff(place[able], prepend=NONE) > 0]] = channel
            if len(waiting := waiting[channels[waiting] == NONE]) == 0:
                break
        sold = channels != NONE
        expected_gb = volume_gb[sold] * unserved.open_share[channels[sold]]
        return _Sales(place[sold], bid[sold], channels[sold], expected_gb)


def _with_sales(unserved: Unserved, places: Points, sales: _Sales) -> Unserved:
    """Return the round with the bids of `sales` turned into matches."""
    bids, at = unserved.bids, sales.place
    new = Links(bids.x[sales.bid], bids.y[sales.bid], places.x[at], places.y[at], sales.channel)
    return unserved._replace(
        bids=bids.take(np.delete(np.arange(len(bids.x)), sales.bid)),
        links=Links._make(map(np.concatenate, zip(unserved.links, new, strict=True))),
    )


def _centres(bids: Bids, side_m: float) -> Floats:
    """Return the x and y of the centre of demand, in the grid's cells that have the most of it."""
    _, cell = np.unique(bids.x // side_m + 1j * (bids.y // side_m), return_inverse=True)
    demand_gb = np.bincount(cell, bids.demand_gb)
    best = np.argsort(-demand_gb, kind="stable")[:_CELLS_A_GRID]
    moments = np.array([np.bincount(cell, axis * bids.demand_gb) for axis in (bids.x, bids.y)])
    return np.asarray(moments[:, best] / demand_gb[best])
