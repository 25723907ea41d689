"""Stage 2 of Algorithm 3: buyers propose and sellers reprice until no link blocks."""

import math
from typing import NamedTuple

import numpy as np

from cdna.arrays import NONE, Floats, Ints, Rows, inlined, kernel, wide
from cdna.market.links import Game
from cdna.market.preferences import buyer_prefers, seller_prefers
from cdna.market.pricing import NO_PRICE, buyer_utility, new_basket, quote, volume_gb
from cdna.search.chance import Dice, roll
from cdna.search.matching import SEVERAL, Matching, match, rival, unmatch

_PATIENCE = 6
"""Sweeps after which whoever still moves is taken to be in a cycle, and chooses by chance."""


class Prices(NamedTuple):
    """Each seller's terms under a matching, and when things last changed around it."""

    price: Floats
    gain: Floats
    changed_in: Ints
    """The last sweep in which a buyer near the seller moved."""
    basket: Rows


def price_matching(game: Game, matching: Matching) -> Prices:
    """Price every seller. Buyers leave who cannot be served, or would lose at the price."""
    sellers = len(game.sellers)
    prices = Prices(
        np.zeros(sellers), np.zeros(sellers), np.zeros(sellers, np.int32), new_basket(game)
    )
    _price_all(game, matching, prices)
    return prices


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
def _price_all(game: Game, matching: Matching, prices: Prices) -> None:
    for seller in range(len(game.sellers)):
        _reprice(game, matching, prices, wide(seller), 0)


@kernel
def stabilise(game: Game, matching: Matching, prices: Prices, sweeps: int, dice: Dice) -> int:
    """Let blocking links switch, for at most `sweeps` passes over the buyers. Returns how many."""
    for sweep in range(sweeps):
        settled = True
        for buyer in range(len(game.buyers)):
            if not _changed_near(game, prices, buyer, sweep - 1):
                continue
            link = _proposal(game, matching, prices, buyer, sweep >= _PATIENCE, dice)
            if link == NONE:
                continue
            settled = False
            if sweep >= _PATIENCE and roll(dice) < 0.5:
                _mark(game, prices, buyer, sweep)  # Waits, so that the order of moves varies too.
            else:
                _switch(game, matching, prices, link, sweep)
        if settled:
            return sweep + 1
    return sweeps


@inlined
def _changed_near(game: Game, prices: Prices, buyer: int, since: int) -> bool:
    near = game.near_buyer
    for pair in range(near.start[buyer], near.start[buyer + 1]):
        if prices.changed_in[near.party[pair]] >= since:
            return True
    return False


@inlined
def _mark(game: Game, prices: Prices, buyer: int, sweep: int) -> None:
    near = game.near_buyer
    for pair in range(near.start[buyer], near.start[buyer + 1]):
        prices.changed_in[near.party[pair]] = sweep


@inlined
def _proposal(
    game: Game, matching: Matching, prices: Prices, buyer: int, by_chance: bool, dice: Dice
) -> int:
    """The blocking link that `buyer` likes best, or a random one, or NONE."""
    links, own = game.links, matching.link_of[buyer]
    utility_now = 0.0 if own == NONE else buyer_utility(game, own, prices.price[links.seller[own]])
    best, best_rank = NONE, -math.inf
    for link in range(links.start[buyer], links.start[buyer + 1]):
        seller, other = links.seller[link], rival(game, matching, link)
        if link == own or other == SEVERAL:
            continue
        if other != NONE and links.seller[matching.link_of[other]] != seller:
            continue
        price, gain = quote(game, matching.held, seller, link, prices.basket)
        utility = buyer_utility(game, link, price)
        if buyer_prefers(utility, utility_now, game.switch_margin) and seller_prefers(
            gain, prices.gain[seller], other != NONE, game.switch_margin
        ):
            rank = roll(dice) if by_chance else utility
            if rank > best_rank:
                best, best_rank = link, rank
    return best


@kernel
def _switch(game: Game, matching: Matching, prices: Prices, link: int, sweep: int) -> None:
    buyer, seller = game.links.buyer[link], game.links.seller[link]
    own, evicted = matching.link_of[buyer], rival(game, matching, link)
    for mover in (wide(buyer), wide(evicted)):
        if mover != NONE:
            unmatch(game, matching, mover)
            _mark(game, prices, mover, sweep)
    match(game, matching, link)
    _reprice(game, matching, prices, wide(seller), sweep)
    if own != NONE:
        _reprice(game, matching, prices, wide(game.links.seller[own]), sweep)


@kernel
def _reprice(game: Game, matching: Matching, prices: Prices, seller: int, sweep: int) -> None:
    for _ in range(game.channels + 1):
        price, gain = quote(game, matching.held, seller, NONE, prices.basket)
        leaver, lowest = NONE, 0.0
        for link in matching.held[seller]:
            if link == NONE:
                continue
            buyer, utility = game.links.buyer[link], buyer_utility(game, link, price)
            if price == NO_PRICE:  # The buyer that needs most makes most room by leaving.
                utility = -1 - game.buyers[buyer].q_min
            if utility < lowest:
                leaver, lowest = buyer, utility
        if leaver == NONE:
            prices.price[seller], prices.gain[seller] = price, gain
            return
        unmatch(game, matching, leaver)
        _mark(game, prices, leaver, sweep)
