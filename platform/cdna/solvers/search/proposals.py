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
from cdna.rules.preferences import buyer_prefers, seller_prefers, weight_to_beat
from cdna.rules.pricing import NO_PRICE
from cdna.solvers.search.matching import (
    Matching,
    count_of,
    in_the_way,
    match,
    own_token,
    rival_of,
    unmatch,
)
from cdna.solvers.search.random import RandomState, new_random_state, uniform

_PATIENCE = 6
"""Passes after which whoever still moves is taken to be in a cycle, and chooses by chance."""


class Prices(NamedTuple):
    """Each seller's terms under a matching."""

    price: Floats
    gain: Floats
    pending: Bools
    """The buyers who have yet to look at what changed near them."""
    basket: Rows


def price_matching(tables: MarketTables, matching: Matching) -> Prices:
    """Price every seller. Buyers leave who cannot be served, or would lose at the price."""
    price, gain = np.zeros((2, len(tables.sellers)))
    prices = Prices(price, gain, np.zeros(len(tables.buyers), bool), new_basket(tables))
    reprice_changed(tables, matching, prices)
    return prices


def stabilise_market(network: Network, matching: Matching, prices: Prices, seed: int) -> None:
    """`stabilise` a whole market. Its first pass, which visits every buyer, goes strip by strip."""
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
    """What the buyer of each of `links` takes at its `price`."""
    volumes = np.empty(len(links))
    _fill_volumes(tables, links, price, volumes)
    return volumes


@kernel
def _fill_volumes(tables: MarketTables, links: Ints, price: Floats, volumes: Floats) -> None:
    for number, link in enumerate(links):
        volumes[number] = volume_gb(tables, link, price[number])


@kernel
def reprice_changed(tables: MarketTables, matching: Matching, prices: Prices) -> None:
    seller = next_set(matching.changed, wide(0))
    while seller < len(matching.changed):
        _reprice(tables, matching, prices, seller)
        seller = next_set(matching.changed, seller + 1)


@inner
def mark_buyers_near_changes(tables: MarketTables, matching: Matching, prices: Prices) -> None:
    near, seller = tables.near_seller, next_set(matching.changed, wide(0))
    while seller < len(matching.changed):
        for buyer in near.party[near.start[seller] : near.end[seller]]:
            prices.pending[buyer] = True
        seller = next_set(matching.changed, seller + 1)


@kernel
def stabilise(
    tables: MarketTables, matching: Matching, prices: Prices, passes: int, rng: RandomState
) -> None:
    """Let blocking links near any change switch, in at most so many `passes`."""
    for number in range(passes):
        mark_buyers_near_changes(tables, matching, prices)
        matching.changed[:] = False
        if not _propose(
            tables, matching, prices, wide(0), len(tables.buyers), number >= _PATIENCE, rng
        ):
            return


@kernel
def _propose(
    tables: MarketTables,
    matching: Matching,
    prices: Prices,
    first: int,
    end: int,
    by_chance: bool,
    rng: RandomState,
) -> bool:
    """One pass over the buyers that are awake. Returns whether any had a link that blocks."""
    blocked, buyer = False, next_set(prices.pending[:end], first)
    while buyer < end:
        link = _proposal(tables, matching, prices, buyer, by_chance, rng)
        blocked |= link != NONE
        # In a cycle some wait their turn, so that the order of moves varies too.
        prices.pending[buyer] = link != NONE and by_chance and uniform(rng) < 0.5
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
    by_chance: bool,
    rng: RandomState,
) -> int:
    """The blocking link that `buyer` likes best, or a random one, or NONE."""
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
                rank = uniform(rng) if by_chance else utility
                if rank > best_rank:
                    best, best_rank = link, rank
    return best


@inner
def _switch(tables: MarketTables, matching: Matching, prices: Prices, link: int) -> None:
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
    for _ in range(tables.channels + 1):
        price, gain = quote(tables, matching.held, seller, NONE, prices.basket)
        leaver, lowest = NONE, 0.0
        for link in matching.held[seller]:
            if link == NONE:
                continue
            buyer, utility = tables.links[link].buyer, buyer_utility(tables, link, price)
            if price == NO_PRICE:  # The buyer that needs most makes most room by leaving.
                utility = -1 - tables.buyers[buyer].q_min
            if utility < lowest:
                leaver, lowest = buyer, utility
        if leaver == NONE:
            prices.price[seller], prices.gain[seller] = price, gain
            return
        unmatch(tables, matching, leaver)
