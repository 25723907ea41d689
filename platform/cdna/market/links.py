"""From a snapshot to the links that could be matched, and who would interfere with whom."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cdna.arrays import Floats, Ints, Rows, kernel, offsets, record
from cdna.errors import InputError
from cdna.market import radio, reasons
from cdna.market.neighbours import Neighbours, Points, find_neighbours
from cdna.market.snapshot import Snapshot

MAX_LINKS = 100_000_000
SMALLEST_PLAN_GB = 1.0
"""Below this a plan's logarithm is negative, and a buyer would prefer whom it trusts least."""
TIME_TOLERANCE_S = 1e-6
"""Two windows that end together may differ by a rounding error in `start_s + duration_s`."""

_WINDOW = ("start_s", "end_s")
BUYER = record("plan_gb", "subsidy", "q_min", "max_gb", "c_min", "gb_per_capacity", *_WINDOW)
SELLER = record("plan_gb", "spare_gb", "revenue_share", "energy_cost", *_WINDOW)


class Links(NamedTuple):
    """The usable links, grouped by buyer."""

    start: Ints
    """Buyer `i` has the links from `start[i]` up to `start[i + 1]`."""
    buyer: Ints
    seller: Ints
    channel: Ints
    pair: Ints
    q_max: Floats
    trust_in_seller: Floats
    trust_in_buyer: Floats


class Game(NamedTuple):
    """All that a kernel needs to know of a market."""

    links: Links
    buyers: Rows
    sellers: Rows
    near_buyer: Neighbours
    """The sellers that each buyer would interfere with."""
    near_seller: Neighbours
    channels: int
    switch_margin: float


class Pairs(NamedTuple):
    """The buyers and sellers in transmission range of each other, grouped by buyer."""

    start: Ints
    seller: Ints
    distance_m: Floats
    capacity: Floats
    row: Ints
    """Each pair's row in the three tables below: its seller's, or its own if it has one."""
    availability: Floats
    trust_in_seller: Floats
    trust_in_buyer: Floats


@dataclass(frozen=True, eq=False)
class Network:
    """A snapshot, with what follows from it before anyone chooses."""

    snapshot: Snapshot
    pairs: Pairs
    game: Game
    furthest: Ints
    """Each buyer's reason, should it stay unmatched with none of its usable links free."""


def build_network(snapshot: Snapshot) -> Network:
    settings = snapshot.settings
    points = [Points(side.x, side.y) for side in (snapshot.buyers, snapshot.sellers)]
    in_range = find_neighbours(points[0], points[1], settings.range_m)
    # A seller that can receive a buyer is disturbed by it, whatever the interference range.
    near_buyer = in_range
    if settings.interference_range_m > settings.range_m:
        near_buyer = find_neighbours(points[0], points[1], settings.interference_range_m)

    pairs = _pairs(snapshot, in_range)
    buyers, sellers = _buyer_terms(snapshot), _seller_terms(snapshot)
    links, furthest = _usable_links(pairs, buyers, sellers, settings.trust_threshold)
    near_seller = near_buyer.reverse(len(sellers))
    margin = float(settings.switch_margin)
    game = Game(links, buyers, sellers, near_buyer, near_seller, snapshot.channels, margin)
    return Network(snapshot, pairs, game, furthest)


def _buyer_terms(snapshot: Snapshot) -> Rows:
    buyers = snapshot.buyers
    terms = np.empty(len(buyers.id), BUYER)
    terms["plan_gb"] = np.maximum(buyers.plan_gb, SMALLEST_PLAN_GB)
    terms["subsidy"] = buyers.subsidy
    terms["max_gb"] = buyers.max_gb
    terms["c_min"] = radio.min_capacity(buyers.min_sinr_db)
    terms["gb_per_capacity"] = radio.gb_per_capacity(buyers.duration_s, snapshot.settings)
    terms["q_min"] = np.minimum(terms["c_min"] * terms["gb_per_capacity"], buyers.max_gb)
    terms["start_s"], terms["end_s"] = buyers.start_s, buyers.start_s + buyers.duration_s
    return terms


def _seller_terms(snapshot: Snapshot) -> Rows:
    sellers = snapshot.sellers
    terms = np.empty(len(sellers.id), SELLER)
    terms["plan_gb"] = np.maximum(sellers.plan_gb, SMALLEST_PLAN_GB)
    most_gb = snapshot.settings.max_spare_share * sellers.plan_gb
    terms["spare_gb"] = np.minimum(sellers.spare_gb, most_gb)
    terms["revenue_share"] = sellers.revenue_share
    terms["energy_cost"] = sellers.energy_cost
    terms["start_s"], terms["end_s"] = sellers.start_s, sellers.start_s + sellers.duration_s
    return terms


def _pairs(snapshot: Snapshot, in_range: Neighbours) -> Pairs:
    buyers, sellers, overrides = snapshot.buyers, snapshot.sellers, snapshot.overrides
    buyer, seller, count = in_range.owners(), in_range.party, len(sellers.id)
    dx, dy = buyers.x[buyer] - sellers.x[seller], buyers.y[buyer] - sellers.y[seller]
    distance_m = np.sqrt(dx * dx + dy * dy)

    row = seller
    if len(overrides.buyer):
        keys = overrides.buyer.astype(np.int64) * count + overrides.seller
        wanted = buyer.astype(np.int64) * count + seller
        found = np.minimum(np.searchsorted(keys, wanted), len(keys) - 1)
        row = np.where(keys[found] == wanted, count + found, seller).astype(np.int32)

    return Pairs(
        in_range.start,
        seller,
        distance_m,
        radio.capacity(distance_m, snapshot.settings),
        row,
        availability=np.concatenate([sellers.availability, overrides.availability]),
        trust_in_seller=np.concatenate([np.ones(count), overrides.trust_in_seller]),
        trust_in_buyer=np.concatenate([np.ones(count), overrides.trust_in_buyer]),
    )


def _usable_links(
    pairs: Pairs, buyers: Rows, sellers: Rows, threshold: float
) -> tuple[Links, Ints]:
    usable = np.zeros(len(pairs.seller), np.int16)
    furthest = np.full(len(buyers), reasons.NO_SELLER_IN_RANGE, np.int8)
    _count_usable(pairs, buyers, sellers, float(threshold), usable, furthest)
    first_link = offsets(usable)
    total = int(first_link[-1])
    if total > MAX_LINKS:
        raise InputError(
            f"the market has {total:,} usable links, and the limit is {MAX_LINKS:,}. "
            "Use fewer channels, or split the market."
        )
    links = Links(first_link[pairs.start], *np.empty((4, total), np.int32), *np.empty((3, total)))
    _list_usable(pairs, buyers, sellers, usable, links)
    return links, furthest


@kernel
def _count_usable(
    pairs: Pairs, buyers: Rows, sellers: Rows, threshold: float, usable: Ints, furthest: Ints
) -> None:
    """Count each pair's usable channels, and note how far each buyer's best link got."""
    for i in range(len(buyers)):
        buyer = buyers[i]
        for pair in range(pairs.start[i], pairs.start[i + 1]):
            seller, row = sellers[pairs.seller[pair]], pairs.row[pair]
            open_channels = fast_channels = 0
            for channel in range(pairs.availability.shape[1]):
                availability = pairs.availability[row, channel]
                open_channels += availability > 0
                fast_channels += availability * pairs.capacity[pair] >= buyer.c_min  # eq. 9

            if max(seller.start_s - buyer.start_s, buyer.end_s - seller.end_s) > TIME_TOLERANCE_S:
                reason = reasons.TIME_NOT_COVERED  # eq. 10
            elif open_channels == 0:
                reason = reasons.NO_CHANNEL_OPEN
            elif fast_channels == 0:
                reason = reasons.CAPACITY_TOO_LOW
            elif buyer.q_min > seller.spare_gb:
                reason = reasons.NOT_ENOUGH_SPARE
            elif min(pairs.trust_in_seller[row], pairs.trust_in_buyer[row]) <= threshold:
                reason = reasons.TRUST_TOO_LOW
            else:
                reason = reasons.INTERFERENCE
                usable[pair] = fast_channels
            furthest[i] = max(furthest[i], reason)


@kernel
def _list_usable(pairs: Pairs, buyers: Rows, sellers: Rows, usable: Ints, links: Links) -> None:
    link = 0
    for i in range(len(buyers)):
        buyer = buyers[i]
        for pair in range(pairs.start[i], pairs.start[i + 1]):
            if usable[pair] == 0:
                continue
            j, row = pairs.seller[pair], pairs.row[pair]
            most_gb = min(sellers[j].spare_gb, buyer.max_gb)
            for channel in range(pairs.availability.shape[1]):
                expected_capacity = pairs.availability[row, channel] * pairs.capacity[pair]
                if expected_capacity < buyer.c_min:
                    continue
                links.buyer[link], links.seller[link], links.channel[link] = i, j, channel
                links.pair[link] = pair
                links.q_max[link] = min(expected_capacity * buyer.gb_per_capacity, most_gb)
                links.trust_in_seller[link] = pairs.trust_in_seller[row]
                links.trust_in_buyer[link] = pairs.trust_in_buyer[row]
                link += 1
