"""The demand that a round left unserved, as far as a new fixed seller could cure it."""

from functools import cache
from typing import NamedTuple

import numpy as np

from cdna.hotspots.places import Plane
from cdna.market.neighbours import Points, pairs_in_range
from cdna.market.snapshot import Snapshot
from cdna.numeric.arrays import Bools, Floats, Ints
from cdna.radio.path_loss import Radio, capacity, radio_of
from cdna.rules.links import min_capacity
from cdna.runs.archive import ArchivedRound
from cdna.settings import Settings

_CURVE_POINTS = 400


class Bids(NamedTuple):
    """Columns with a row for each unserved bid."""

    x: Floats
    y: Floats
    reach_m: Floats
    """The greatest distance at which a seller gives the signal quality that the bid needs."""
    gb_per_capacity: Floats
    """The volume that each bit/s/Hz of a link's capacity would bring it."""
    max_gb: Floats
    demand_gb: Floats
    """The bid's `max_gb`, or its `q_min` if it has none, as a run's summary counts it."""

    def take(self, rows: Ints | Bools) -> "Bids":
        """Return the rows that an array of indices or a mask selects."""
        return Bids._make(column[rows] for column in self)


class Links(NamedTuple):
    """Columns with a row for each match, which takes its channel from others nearby."""

    buyer_x: Floats
    buyer_y: Floats
    seller_x: Floats
    seller_y: Floats
    channel: Ints


class Unserved(NamedTuple):
    """The curable bids of one market's round, and the matches that they must not disturb."""

    bids: Bids
    links: Links
    open_share: Floats
    """For each channel, the share of the round's sellers at which it was open."""
    period: tuple[str, int]
    """The market and the billing period, for each of which a seller has one spare volume."""


def unserved_in(
    market: str, number: int, archived: ArchivedRound, settings: Settings, plane: Plane
) -> Unserved | None:
    """Return what a new seller could cure in a round, or None if that is nothing."""
    snapshot, result = archived
    if not result["unmatched"]:
        return None
    buyers, sellers, radio = snapshot.buyers, snapshot.sellers, radio_of(snapshot.settings)
    buyer, seller = (
        _rows_of(ids, [match[side] for match in result["matches"]])
        for side, ids in (("buyer", list(buyers.id)), ("seller", list(sellers.id)))
    )
    channel = np.array([match["channel"] for match in result["matches"]], np.int64)
    links = Links(buyers.x[buyer], buyers.y[buyer], sellers.x[seller], sellers.y[seller], channel)

    # A new seller's channels are taken to be like those of the sellers that the round had.
    like = sellers.availability
    if len(like) == 0:
        like = np.full((1, snapshot.channels), np.mean(settings.devices.availability_range))
    if not like.any():
        return None
    availability = like.max(axis=1).mean()
    c_min = np.fromiter(map(min_capacity, buyers.min_sinr_db.tolist()), float)
    gb_per_bit = buyers.duration_s * radio.gb_per_bit
    bids = Bids(
        buyers.x,
        buyers.y,
        _reach_m(radio, c_min / availability),
        gb_per_bit * availability,
        buyers.max_gb,
        np.where(np.isinf(buyers.max_gb), c_min * gb_per_bit, buyers.max_gb),
    )
    curable = _is_trusted(snapshot) & (buyers.max_price != 0) & (bids.reach_m > 0)
    curable &= (bids.demand_gb > 0) & plane.is_real(buyers.x, buyers.y)
    curable[buyer] = False
    period = market, number * settings.round_s // settings.billing_period_s
    found = Unserved(bids.take(curable), links, (like > 0).mean(axis=0), period)
    return found if curable.any() else None


def taken_channels(at: Points, by: Points, channel: Ints, settings: Settings) -> Bools:
    """Mark, with a row for each point, the channels that the parties `by` use within its reach."""
    point, link = pairs_in_range(at, by, radio_of(settings.market).reach_m)
    taken = np.zeros((len(at.x), settings.channels), bool)
    taken[point, channel[link]] = True
    return taken


def capacity_at(radio: Radio, distance_m: Floats) -> Floats:
    """Return the capacity that path loss gives links of these lengths, which are within range."""
    return np.asarray(np.interp(distance_m, *_capacity_curve(radio)))


def _reach_m(radio: Radio, needed: Floats) -> Floats:
    """Return the longest link that has each `needed` capacity, or 0 if none has."""
    distance_m, capacities = _capacity_curve(radio)
    return np.asarray(np.interp(needed, capacities[::-1], distance_m[::-1], right=0))


@cache
def _capacity_curve(radio: Radio) -> tuple[Floats, Floats]:
    distance_m = np.geomspace(1, radio.range_m, _CURVE_POINTS)
    return distance_m, np.array([capacity(radio, each * each, 0.0) for each in distance_m])


def _is_trusted(snapshot: Snapshot) -> Bools:
    """Mark each buyer, unless it had sellers in range and none of them trusted it."""
    pairs, count = snapshot.overrides, len(snapshot.buyers.id)
    trusts = pairs.trust_in_buyer > snapshot.settings.trust_threshold
    in_range, trusting = (
        np.bincount(b, minlength=count) for b in (pairs.buyer, pairs.buyer[trusts])
    )
    return np.asarray((in_range == 0) | (trusting > 0))


def _rows_of(ids: list[str], wanted: list[str]) -> Ints:
    row_of = {id_: row for row, id_ in enumerate(ids)}
    return np.array([row_of[id_] for id_ in wanted], np.int64)
