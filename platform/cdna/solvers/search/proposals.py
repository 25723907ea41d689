"""Stage 2 of Algorithm 3: buyers propose and sellers reprice until no link blocks."""

import math
from typing import NamedTuple

import numpy as np

from cdna.market.network import Network
from cdna.market.quotes import buyer_utility, new_basket, quote, volume_gb
from cdna.market.tables import MarketTables
from cdna.numeric.arrays import NONE, Bools, Floats, Ints, Rows
from cdna.numeric.kernels import inner, kernel, next_set, wide
from cdna.numeric.threads import threads_for
from cdna.rules.limits import over_limit
from cdna.rules.preferences import buyer_prefers, seller_prefers, weight_to_beat
from cdna.rules.pricing import NO_GAIN, NO_PRICE
from cdna.solvers.search.matching import (
    Matching,
    count_of,
    in_the_way,
    is_free,
    match,
    own_token,
    rival_of,
    unmatch,
)
from cdna.solvers.search.random import RandomState, new_random_state, uniform

_GREEDY_PASSES = 6
"""After this many passes, a buyer that still moves is assumed to be in a cycle, and chooses among
its blocking links at random."""


class Prices(NamedTuple):
    """Each seller's price and gain under a matching, with the working arrays of the search."""

    price: Floats
    gain: Floats
    pending: Bools
    """Flags the buyers who have yet to respond to a change near them."""
    basket: Rows
    """Scratch space for `quote`."""


def price_matching(tables: MarketTables, matching: Matching) -> Prices:
    """Price every seller, and unmatch buyers who cannot be served or would lose at the price."""
    price, gain = np.zeros((2, len(tables.sellers)))
    prices = Prices(price, gain, np.zeros(len(tables.buyers), bool), new_basket(tables))
    reprice_changed(tables, matching, prices)
    return prices


def stabilise_market(network: Network, matching: Matching, prices: Prices, seed: int) -> None:
    """Run `stabilise` on a whole market.

    The first pass visits every buyer, so a large market runs it strip by strip, in parallel.
    """
    tables, passes = network.tables, network.snapshot.settings.max_iterations
    if len(network.strips) > 1 and passes:
        matching.changed[:], prices.pending[:], passes = False, True, passes - 1

        def first_pass(strip: tuple[int, int]) -> None:
            own = prices._replace(basket=new_basket(tables))
            _propose(tables, matching, own, *strip, False, new_random_state(seed))

        with threads_for(len(tables.buyers)) as parallel_map:
            parallel_map(first_pass, network.strips[0::2])
            parallel_map(first_pass, network.strips[1::2])
    stabilise(tables, matching, prices, passes, new_random_state(seed))


def volumes_gb(tables: MarketTables, links: Ints, price: Floats) -> Floats:
    """Return the volume that the buyer of each of `links` takes at that link's entry in `price`."""
    volumes = np.empty(len(links))
    _fill_volumes(tables, links, price, volumes)
    return volumes


@kernel
def _fill_volumes(tables: MarketTables, links: Ints, price: Floats, volumes: Floats) -> None:
    for number, link in enumerate(links):
        volumes[number] = volume_gb(tables, link, price[number])


@kernel
def take_within_limits(
    tables: MarketTables, matching: Matching, candidates: Ints, basket: Rows
) -> None:
    """Add each of the `candidates` that has no conflict, unless its price would pass a limit."""
    for link in candidates:
        row = tables.links[link]
        if is_free(matching, row):
            price, gain = quote(tables, matching.held, wide(row.seller), link, basket)
            # A seller that is oversold drops a buyer later, when the matching is priced.
            if gain != NO_GAIN or price == NO_PRICE:
                match(tables, matching, link)


@kernel
def reprice_changed(tables: MarketTables, matching: Matching, prices: Prices) -> None:
    """Recompute the price and gain of each seller that is flagged in `matching.changed`."""
    seller = next_set(matching.changed, wide(0))
    while seller < len(matching.changed):
        _reprice(tables, matching, prices, seller)
        seller = next_set(matching.changed, seller + 1)


@inner
def mark_buyers_near_changes(tables: MarketTables, matching: Matching, prices: Prices) -> None:
    """Flag as pending every buyer near a seller that is flagged in `matching.changed`."""
    near, seller = tables.near_seller, next_set(matching.changed, wide(0))
    while seller < len(matching.changed):
        for buyer in near.party[near.start[seller] : near.end[seller]]:
            prices.pending[buyer] = True
        seller = next_set(matching.changed, seller + 1)


@kernel
def stabilise(
    tables: MarketTables, matching: Matching, prices: Prices, passes: int, rng: RandomState
) -> None:
    """Let buyers near a change switch to blocking links until none is left or `passes` run out.

    `rng` has either one state, which all buyers share, or a state for each buyer.
    """
    for number in range(passes):
        mark_buyers_near_changes(tables, matching, prices)
        matching.changed[:] = False
        if not _propose(
            tables, matching, prices, wide(0), len(tables.buyers), number >= _GREEDY_PASSES, rng
        ):
            return


@kernel
def _propose(
    tables: MarketTables,
    matching: Matching,
    prices: Prices,
    first: int,
    end: int,
    at_random: bool,
    rng: RandomState,
) -> bool:
    """Make one pass over the pending buyers from `first` up to `end`, and let each one switch.

    Returns whether any of them had a blocking link.
    """
    blocked, buyer = False, next_set(prices.pending[:end], first)
    while buyer < end:
        own_rng = rng[buyer % len(rng) :]
        link = _proposal(tables, matching, prices, buyer, at_random, own_rng)
        blocked |= link != NONE
        # In a cycle, about half the buyers wait for a later pass, so the order of moves varies too.
        prices.pending[buyer] = link != NONE and at_random and uniform(own_rng) < 0.5
        if link != NONE and not prices.pending[buyer]:
            _switch(tables, matching, prices, link)
        buyer = next_set(prices.pending[:end], buyer + 1)
    return blocked


@inner
def _proposal(
    tables: MarketTables,
    matching: Matching,
    prices: Prices,
    buyer: int,
    at_random: bool,
    rng: RandomState,
) -> int:
    """Return the buyer's best blocking link (any one if `at_random`), or NONE if it has none."""
    links, own, mine = tables.links, matching.link_of[buyer], own_token(tables, matching, buyer)
    utility_now = (
        0.0 if own == NONE else buyer_utility(tables, own, prices.price[links[own].seller])
    )
    best, best_rank, least = NONE, -math.inf, weight_to_beat(utility_now, tables.switch_margin)
    for link in range(tables.spans[buyer].start, tables.spans[buyer].listed_end):
        row = links[link]
        evicts = matching.held[row.seller, row.channel] != NONE
        if (
            (count_of(in_the_way(matching, row, mine)) > evicts)
            | (row.weight <= least)
            | (link == own)
        ):
            continue
        price, gain = quote(tables, matching.held, row.seller, link, prices.basket)
        if seller_prefers(gain, prices.gain[row.seller], evicts, tables.switch_margin):
            utility = buyer_utility(tables, link, price)
            if buyer_prefers(utility, utility_now, tables.switch_margin):
                rank = uniform(rng) if at_random else utility
                if rank > best_rank:
                    best, best_rank = link, rank
    return best


@inner
def _switch(tables: MarketTables, matching: Matching, prices: Prices, link: int) -> None:
    """Move a buyer to `link`, evict any rival, and reprice the buyer's new and old sellers."""
    row = tables.links[link]
    own = matching.link_of[row.buyer]
    evicted = rival_of(in_the_way(matching, row, own_token(tables, matching, row.buyer)))
    if evicted != NONE:
        unmatch(tables, matching, evicted)
    unmatch(tables, matching, wide(row.buyer))
    match(tables, matching, link)
    _reprice(tables, matching, prices, wide(row.seller))
    if own != NONE:
        _reprice(tables, matching, prices, wide(tables.links[own].seller))


@inner
def _reprice(tables: MarketTables, matching: Matching, prices: Prices, seller: int) -> None:
    """Set a seller's price and gain, first dropping the buyers who cannot trade with it."""
    for _ in range(tables.channels + 1):
        price, gain = quote(tables, matching.held, seller, NONE, prices.basket)
        leaver, lowest = NONE, 0.0
        for link in matching.held[seller]:
            if link == NONE:
                continue
            buyer, utility = tables.links[link].buyer, buyer_utility(tables, link, price)
            if price == NO_PRICE:  # The seller cannot serve them all: drop the largest `q_min`.
                utility = -1 - tables.buyers[buyer].q_min
            elif over_limit(price, tables.buyers[buyer].ceiling):  # The lowest ceiling goes first.
                utility = tables.buyers[buyer].ceiling - price
            if utility < lowest:
                leaver, lowest = buyer, utility
        if leaver == NONE:
            prices.price[seller], prices.gain[seller] = price, gain
            return
        unmatch(tables, matching, leaver)
