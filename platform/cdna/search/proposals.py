"""Stage 2 of Algorithm 3: buyers propose and sellers reprice until no link blocks."""

import math
from typing import NamedTuple

import numpy as np

from cdna.arrays import NONE, Bools, Floats, Ints, Rows, inner, kernel, next_set, wide
from cdna.market.game import Game
from cdna.market.network import Network
from cdna.market.preferences import buyer_prefers, seller_prefers, weight_to_beat
from cdna.market.pricing import NO_PRICE, buyer_utility, new_basket, quote, volume_gb
from cdna.search.chance import Dice, new_dice, roll
from cdna.search.matching import Matching, count_of, in_the_way, match, own_token, rival_of, unmatch
from cdna.threads import threads_for

_PATIENCE = 6
"""Passes after which whoever still moves is taken to be in a cycle, and chooses by chance."""


class Prices(NamedTuple):
    """Each seller's terms under a matching."""

    price: Floats
    gain: Floats
    awake: Bools
    """The buyers who have yet to look at what changed near them."""
    basket: Rows


def price_matching(game: Game, matching: Matching) -> Prices:
    """Price every seller. Buyers leave who cannot be served, or would lose at the price."""
    price, gain = np.zeros((2, len(game.sellers)))
    prices = Prices(price, gain, np.zeros(len(game.buyers), bool), new_basket(game))
    reprice_changed(game, matching, prices)
    return prices


def settle(network: Network, matching: Matching, prices: Prices, seed: int) -> None:
    """`stabilise` a whole market. Its first pass, which visits every buyer, goes strip by strip."""
    game, passes = network.game, network.snapshot.settings.max_iterations
    if len(network.strips) > 1 and passes:
        matching.changed[:], prices.awake[:], passes = False, True, passes - 1

        def first_pass(strip: tuple[int, int]) -> None:
            own = prices._replace(basket=new_basket(game))
            _propose(game, matching, own, *strip, False, new_dice(seed))

        with threads_for(len(game.buyers)) as spread:
            spread(first_pass, network.strips[0::2])
            spread(first_pass, network.strips[1::2])
    stabilise(game, matching, prices, passes, new_dice(seed))


def volumes_gb(game: Game, links: Ints, price: Floats) -> Floats:
    """What the buyer of each of `links` takes at its `price`."""
    volumes = np.empty(len(links))
    _fill_volumes(game, links, price, volumes)
    return volumes


@kernel
def _fill_volumes(game: Game, links: Ints, price: Floats, volumes: Floats) -> None:
    for number, link in enumerate(links):
        volumes[number] = volume_gb(game, link, price[number])


@kernel
def reprice_changed(game: Game, matching: Matching, prices: Prices) -> None:
    seller = next_set(matching.changed, wide(0))
    while seller < len(matching.changed):
        _reprice(game, matching, prices, seller)
        seller = next_set(matching.changed, seller + 1)


@inner
def wake_near_changes(game: Game, matching: Matching, prices: Prices) -> None:
    near, seller = game.near_seller, next_set(matching.changed, wide(0))
    while seller < len(matching.changed):
        for buyer in near.party[near.start[seller] : near.end[seller]]:
            prices.awake[buyer] = True
        seller = next_set(matching.changed, seller + 1)


@kernel
def stabilise(game: Game, matching: Matching, prices: Prices, passes: int, dice: Dice) -> None:
    """Let blocking links near any change switch, in at most so many `passes`."""
    for number in range(passes):
        wake_near_changes(game, matching, prices)
        matching.changed[:] = False
        if not _propose(
            game, matching, prices, wide(0), len(game.buyers), number >= _PATIENCE, dice
        ):
            return


@kernel
def _propose(
    game: Game,
    matching: Matching,
    prices: Prices,
    first: int,
    end: int,
    by_chance: bool,
    dice: Dice,
) -> bool:
    """One pass over the buyers that are awake. Returns whether any had a link that blocks."""
    blocked, buyer = False, next_set(prices.awake[:end], first)
    while buyer < end:
        link = _proposal(game, matching, prices, buyer, by_chance, dice)
        blocked |= link != NONE
        # In a cycle some wait their turn, so that the order of moves varies too.
        prices.awake[buyer] = link != NONE and by_chance and roll(dice) < 0.5
        if link != NONE and not prices.awake[buyer]:
            _switch(game, matching, prices, link)
        buyer = next_set(prices.awake[:end], buyer + 1)
    return blocked


@inner
def _proposal(
    game: Game, matching: Matching, prices: Prices, buyer: int, by_chance: bool, dice: Dice
) -> int:
    """The blocking link that `buyer` likes best, or a random one, or NONE."""
    links, own, mine = game.links, matching.link_of[buyer], own_token(game, matching, buyer)
    utility_now = 0.0 if own == NONE else buyer_utility(game, own, prices.price[links[own].seller])
    best, best_rank, least = NONE, -math.inf, weight_to_beat(utility_now, game.switch_margin)
    for link in range(game.spans[buyer].start, game.spans[buyer].listed_end):
        row = links[link]
        evicts = matching.held[row.seller, row.channel] != NONE
        if (
            (count_of(in_the_way(matching, row, mine)) > evicts)
            | (row.weight <= least)
            | (link == own)
        ):
            continue
        price, gain = quote(game, matching.held, row.seller, link, prices.basket)
        if seller_prefers(gain, prices.gain[row.seller], evicts, game.switch_margin):
            utility = buyer_utility(game, link, price)
            if buyer_prefers(utility, utility_now, game.switch_margin):
                rank = roll(dice) if by_chance else utility
                if rank > best_rank:
                    best, best_rank = link, rank
    return best


@inner
def _switch(game: Game, matching: Matching, prices: Prices, link: int) -> None:
    row = game.links[link]
    own = matching.link_of[row.buyer]
    evicted = rival_of(in_the_way(matching, row, own_token(game, matching, row.buyer)))
    if evicted != NONE:
        unmatch(game, matching, evicted)
    unmatch(game, matching, wide(row.buyer))
    match(game, matching, link)
    _reprice(game, matching, prices, wide(row.seller))
    if own != NONE:
        _reprice(game, matching, prices, wide(game.links[own].seller))


@inner
def _reprice(game: Game, matching: Matching, prices: Prices, seller: int) -> None:
    for _ in range(game.channels + 1):
        price, gain = quote(game, matching.held, seller, NONE, prices.basket)
        leaver, lowest = NONE, 0.0
        for link in matching.held[seller]:
            if link == NONE:
                continue
            buyer, utility = game.links[link].buyer, buyer_utility(game, link, price)
            if price == NO_PRICE:  # The buyer that needs most makes most room by leaving.
                utility = -1 - game.buyers[buyer].q_min
            if utility < lowest:
                leaver, lowest = buyer, utility
        if leaver == NONE:
            prices.price[seller], prices.gain[seller] = price, gain
            return
        unmatch(game, matching, leaver)
