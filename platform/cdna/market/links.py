"""Which of a buyer's links are usable, and what each could carry."""

import math
from typing import Any, NamedTuple

from cdna.arrays import NONE, Bools, Floats, Ints, inlined, inner, kernel
from cdna.market import reasons
from cdna.market.game import WEIGHT_PER_VALUE, Game
from cdna.market.radio import Radio, capacity, min_capacity

SMALLEST_PLAN_GB = 1.0
"""Below this a plan's logarithm is negative, and a buyer would prefer whom it trusts least."""
TIME_TOLERANCE_S = 1e-6
"""Two windows that end together may differ by a rounding error in `start_s + duration_s`."""
_ROUNDED_DOWN = 1 - 1e-12
"""So that a capacity which is exactly enough stays so, however it was rounded."""


class Terms(NamedTuple):
    """What decides a game's links, apart from its parties."""

    radio: Radio
    trust_threshold: float
    max_spare_share: float
    max_preferences: int
    open_channels: Bools
    availability: Floats
    """A row for each seller."""
    seller_number: Ints
    """Each seller's number in `override_seller`, which is its position in the snapshot."""
    override_start: Ints
    """Each buyer's rows in the four columns below."""
    override_end: Ints
    override_seller: Ints
    override_availability: Floats
    trust_in_seller: Floats
    trust_in_buyer: Floats


@kernel
def prepare_sellers(game: Game, terms: Terms, first: int, end: int) -> None:
    for seller in game.sellers[first:end]:
        seller.base_gb = max(seller.plan_gb, SMALLEST_PLAN_GB)
        seller.stock_gb = min(seller.spare_gb, terms.max_spare_share * seller.plan_gb)


@kernel
def link_buyers(game: Game, terms: Terms, first: int, end: int, free: int) -> int:
    """List these buyers' links from row `free` on, and return the next free row."""
    for i in range(first, end):
        buyer, span = game.buyers[i], game.spans[i]
        c_min = min_capacity(buyer.min_sinr_db)
        gb_per_bit = buyer.duration_s * terms.radio.gb_per_bit
        buyer.base_gb = max(buyer.plan_gb, SMALLEST_PLAN_GB)
        buyer.q_min = min(c_min * gb_per_bit, buyer.max_gb)
        span.start, span.furthest = free, reasons.NO_SELLER_IN_RANGE
        for pair in range(game.near_buyer.start[i], game.near_buyer.end[i]):
            free = _link_pair(game, terms, i, pair, c_min, gb_per_bit, free)
        span.listed_end = span.end = free
        if terms.max_preferences:
            span.listed_end = _shortlist(game, span.start, span.end, terms.max_preferences)
    return free


@inlined
def _link_pair(
    game: Game, terms: Terms, i: int, number: int, c_min: float, gb_per_bit: float, free: int
) -> int:
    j = game.near_buyer.party[number]
    buyer, seller, pair = game.buyers[i], game.sellers[j], game.pairs[number]
    row = _override(terms, i, terms.seller_number[j])
    pair.trust_in_seller = 1.0 if row == NONE else terms.trust_in_seller[row]
    pair.trust_in_buyer = 1.0 if row == NONE else terms.trust_in_buyer[row]
    dx, dy = buyer.x - seller.x, buyer.y - seller.y
    if dx * dx + dy * dy > terms.radio.range_m * terms.radio.range_m:
        pair.capacity = 0.0
        return free
    pair.capacity = capacity(terms.radio, dx * dx + dy * dy)

    end, open_channels, most_gb = free, 0, min(seller.stock_gb, buyer.max_gb)
    for channel in range(game.channels):
        share = (
            terms.availability[j, channel]
            if row == NONE
            else terms.override_availability[row, channel]
        )
        share *= terms.open_channels[channel]
        link = game.links[end]
        link.buyer, link.seller, link.pair, link.channel = i, j, number, channel
        link.q_max = min(share * pair.capacity * gb_per_bit, most_gb)
        open_channels += share > 0
        end += share * pair.capacity >= c_min * _ROUNDED_DOWN  # eq. 9

    reason = _first_failure(buyer, seller, pair, terms.trust_threshold, open_channels, end - free)
    game.spans[i].furthest = max(game.spans[i].furthest, reason)
    if reason != reasons.INTERFERENCE:
        return free
    for link in game.links[free:end]:
        value = pair.trust_in_seller * math.log(buyer.base_gb + link.q_max)
        link.weight = int(value * WEIGHT_PER_VALUE) + 1
    return end


@inlined
def _first_failure(
    buyer: Any, seller: Any, pair: Any, threshold: float, open_channels: int, fast_channels: int
) -> int:
    if not covers(seller, buyer):
        return reasons.TIME_NOT_COVERED
    if open_channels == 0:
        return reasons.NO_CHANNEL_OPEN
    if fast_channels == 0:
        return reasons.CAPACITY_TOO_LOW
    if buyer.q_min > seller.stock_gb:
        return reasons.NOT_ENOUGH_SPARE
    if min(pair.trust_in_seller, pair.trust_in_buyer) <= threshold:
        return reasons.TRUST_TOO_LOW
    return reasons.INTERFERENCE


@inlined
def covers(seller: Any, buyer: Any) -> bool:
    """Eq. 10."""
    overhang_s = (buyer.start_s + buyer.duration_s) - (seller.start_s + seller.duration_s)
    return bool(max(seller.start_s - buyer.start_s, overhang_s) <= TIME_TOLERANCE_S)


@inlined
def availability(game: Game, terms: Terms, link: int) -> float:
    """How often the channel of a usable link is free."""
    row, j = game.links[link], game.links[link].seller
    override = _override(terms, row.buyer, terms.seller_number[j])
    if override == NONE:
        return float(terms.availability[j, row.channel])
    return float(terms.override_availability[override, row.channel])


@inlined
def _override(terms: Terms, buyer: int, seller_number: int) -> int:
    """The row of the pair's own terms, or NONE, by bisection."""
    row = terms.override_start[buyer]
    count = terms.override_end[buyer] - terms.override_start[buyer]
    if count == 0:
        return NONE
    while count > 1:
        half = count >> 1
        row += half * (terms.override_seller[row + half] <= seller_number)
        count -= half
    return int(row) if terms.override_seller[row] == seller_number else NONE


@inner
def _shortlist(game: Game, start: int, end: int, sellers: int) -> int:
    """Move the links of the best few `sellers` to the front, and return where they end."""
    links = game.links
    for _ in range(sellers):
        if start == end:
            break
        best = start
        for link in range(start, end):
            best = link if links[link].weight > links[best].weight else best
        seller = links[best].seller
        for link in range(start, end):
            if links[link].seller == seller:
                links[end] = links[link]  # The row after the last is free.
                links[link] = links[start]
                links[start] = links[end]
                start += 1
    return start
