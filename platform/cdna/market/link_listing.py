"""Filling a market's tables with each buyer's usable links."""

import math

from cdna.market.tables import MarketTables
from cdna.model import reasons
from cdna.numeric.arrays import NONE
from cdna.numeric.kernels import inlined, inner, kernel
from cdna.radio.path_loss import capacity
from cdna.rules.limits import lowest_price, over_limit, price_ceiling, price_floor
from cdna.rules.links import (
    SMALLEST_PLAN_GB,
    USABLE,
    LinkRules,
    fast_enough,
    first_failure,
    in_range,
    max_volume_gb,
    min_capacity,
    min_volume_gb,
    spare_gb,
)
from cdna.rules.preferences import WEIGHT_PER_VALUE


@kernel
def prepare_sellers(tables: MarketTables, rules: LinkRules, first: int, end: int) -> None:
    """Fill in the derived fields of the sellers in rows `first` up to `end`."""
    for seller in tables.sellers[first:end]:
        seller.base_gb = max(seller.plan_gb, SMALLEST_PLAN_GB)
        seller.stock_gb = spare_gb(seller.plan_gb, seller.spare_gb, rules.max_spare_share)
        seller.floor = price_floor(seller.min_price, seller.revenue_share)


@kernel
def link_buyers(tables: MarketTables, rules: LinkRules, first: int, end: int, free: int) -> int:
    """List the usable links of the buyers in rows `first` up to `end`.

    The links are written from row `free` on, and the next free row is returned. This also fills in
    these buyers' derived fields, pairs and spans.
    """
    for i in range(first, end):
        buyer, span = tables.buyers[i], tables.spans[i]
        c_min = min_capacity(buyer.min_sinr_db)
        buyer.base_gb = max(buyer.plan_gb, SMALLEST_PLAN_GB)
        least_gb = min_volume_gb(c_min, buyer.duration_s, rules.radio.gb_per_bit)
        buyer.q_min = min(least_gb, buyer.max_gb)
        buyer.ceiling = price_ceiling(buyer.max_price, buyer.subsidy, rules.max_subsidy)
        span.start, span.furthest = free, reasons.NO_SELLER_IN_RANGE
        for pair in range(tables.near_buyer.start[i], tables.near_buyer.end[i]):
            free = _link_pair(tables, rules, i, pair, c_min, free)
        span.listed_end = span.end = free
        if rules.max_preferences:
            span.listed_end = _shortlist(tables, span.start, span.end, rules.max_preferences)
    return free


@inlined
def _link_pair(
    tables: MarketTables, rules: LinkRules, i: int, number: int, c_min: float, free: int
) -> int:
    """Fill in pair `number` of buyer `i`, list its usable links, and return the next free row."""
    j = tables.near_buyer.party[number]
    buyer, seller, pair = tables.buyers[i], tables.sellers[j], tables.pairs[number]
    row = _override(rules, i, rules.seller_number[j])
    pair.trust_in_seller = 1.0 if row == NONE else rules.trust_in_seller[row]
    pair.trust_in_buyer = 1.0 if row == NONE else rules.trust_in_buyer[row]
    dx, dy = buyer.x - seller.x, buyer.y - seller.y
    if not in_range(rules.radio, dx * dx + dy * dy):
        pair.capacity = 0.0
        return free
    gain_db = rules.gain_db[number] if len(rules.gain_db) else 0.0
    pair.capacity = capacity(rules.radio, dx * dx + dy * dy, gain_db)

    end, best_share, gb_per_bit = free, 0.0, buyer.duration_s * rules.radio.gb_per_bit
    for channel in range(tables.channels):
        share = (
            rules.availability[j, channel]
            if row == NONE
            else rules.override_availability[row, channel]
        )
        share *= rules.open_channels[channel]
        link = tables.links[end]
        link.buyer, link.seller, link.pair, link.channel = i, j, number, channel
        link.q_max = max_volume_gb(buyer, seller, share * pair.capacity * gb_per_bit)
        best_share = max(best_share, share)
        end += fast_enough(pair, share, c_min)

    reason = first_failure(buyer, seller, pair, best_share, c_min, rules.trust_threshold)
    tables.spans[i].furthest = max(tables.spans[i].furthest, reason)
    if reason != USABLE:
        return free
    priced_out = over_limit(lowest_price(buyer, seller, pair), buyer.ceiling)
    for link in tables.links[free:end]:
        value = pair.trust_in_seller * math.log(buyer.base_gb + link.q_max)
        link.weight, link.priced_out = int(value * WEIGHT_PER_VALUE) + 1, priced_out
    return end


@inlined
def availability(tables: MarketTables, rules: LinkRules, link: int) -> float:
    """Return how often the channel of a usable link is free."""
    row, j = tables.links[link], tables.links[link].seller
    override = _override(rules, row.buyer, rules.seller_number[j])
    if override == NONE:
        return float(rules.availability[j, row.channel])
    return float(rules.override_availability[override, row.channel])


@inlined
def _override(rules: LinkRules, buyer: int, seller_number: int) -> int:
    """Find the pair's row in the overrides by binary search. Return NONE if it has none."""
    row = rules.override_start[buyer]
    count = rules.override_end[buyer] - rules.override_start[buyer]
    if count == 0:
        return NONE
    while count > 1:
        half = count >> 1
        row += half * (rules.override_seller[row + half] <= seller_number)
        count -= half
    return int(row) if rules.override_seller[row] == seller_number else NONE


@inner
def _shortlist(tables: MarketTables, start: int, end: int, sellers: int) -> int:
    """Move a buyer's links to its best few `sellers` to the front, and return where they end."""
    links = tables.links
    for _ in range(sellers):
        if start == end:
            break
        best = start
        for link in range(start, end):
            best = link if links[link].weight > links[best].weight else best
        seller = links[best].seller
        for link in range(start, end):
            if links[link].seller == seller:
                links[end] = links[link]  # The unused row after the last holds the swapped link.
                links[link] = links[start]
                links[start] = links[end]
                start += 1
    return start
