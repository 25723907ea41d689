"""The check that follows every clearing: feasibility, blocking pairs, and reasons.

It starts from the matches alone and shares no state with the search that found them.
`checker` is its slow twin, which shares nothing with the solver at all.
"""

from typing import NamedTuple

import numpy as np

from cdna.arrays import NONE, Floats, Ints, Rows, kernel
from cdna.market import reasons
from cdna.market.links import Game, Network
from cdna.market.preferences import buyer_prefers, seller_prefers
from cdna.market.pricing import NO_PRICE, buyer_utility, new_basket, quote

VOLUME_TOLERANCE_GB = 1e-7


class Review(NamedTuple):
    faults: list[str]
    """Why the matching is not feasible; empty if it is."""
    blocking_pairs: int
    """At the distributed scheme's prices."""
    reason: Ints
    """For each unmatched buyer, a position in `REASONS`."""


class _Air(NamedTuple):
    link_of: Ints
    held: Ints
    """Each seller's link on each channel."""
    heard: Ints
    """How many matched buyers each seller hears on each channel."""
    disturbs: Ints
    """How many matched sellers each buyer would disturb on each channel."""


def review(network: Network, chosen: Ints, volume_gb: Floats) -> Review:
    """Check the matching made of the `chosen` links."""
    game = network.game
    buyers, sellers = len(game.buyers), len(game.sellers)
    air = _Air(
        link_of=np.full(buyers, NONE, np.int32),
        held=np.full((sellers, game.channels), NONE, np.int32),
        heard=np.zeros((sellers, game.channels), np.int32),
        disturbs=np.zeros((buyers, game.channels), np.int32),
    )
    _listen(game, chosen, air)
    reason = network.furthest.copy()
    if faults := _faults(game, chosen, volume_gb, air):
        return Review(faults, 0, reason)
    price, gain = np.empty(sellers), np.empty(sellers)
    return Review([], _count_blocking(game, air, price, gain, new_basket(game), reason), reason)


def _faults(game: Game, chosen: Ints, volume_gb: Floats, air: _Air) -> list[str]:
    links = game.links
    buyer, seller, channel = links.buyer[chosen], links.seller[chosen], links.channel[chosen]
    sold_gb = np.bincount(seller, volume_gb, len(game.sellers))
    least_gb = game.buyers["q_min"][buyer] - VOLUME_TOLERANCE_GB
    most_gb = links.q_max[chosen] + VOLUME_TOLERANCE_GB
    broken = {
        "a buyer is matched twice": np.count_nonzero(air.link_of != NONE) != len(chosen),
        "two matches interfere": air.heard[seller, channel] > 1,
        "a volume is outside its link's limits": ~(
            (least_gb <= volume_gb) & (volume_gb <= most_gb)
        ),
        "a seller sells more than it can spare": (
            sold_gb > game.sellers["spare_gb"] + VOLUME_TOLERANCE_GB
        ),
    }
    return [rule for rule, cases in broken.items() if np.any(cases)]


@kernel
def _listen(game: Game, chosen: Ints, air: _Air) -> None:
    links, near_buyer, near_seller = game.links, game.near_buyer, game.near_seller
    for link in chosen:
        i, j, channel = links.buyer[link], links.seller[link], links.channel[link]
        air.link_of[i] = air.held[j, channel] = link
        for seller in near_buyer.party[near_buyer.start[i] : near_buyer.start[i + 1]]:
            air.heard[seller, channel] += 1
        for buyer in near_seller.party[near_seller.start[j] : near_seller.start[j + 1]]:
            air.disturbs[buyer, channel] += 1


@kernel
def _count_blocking(
    game: Game, air: _Air, price: Floats, gain: Floats, basket: Rows, reason: Ints
) -> int:
    links, blocking = game.links, 0
    for j in range(len(game.sellers)):
        price[j], gain[j] = quote(game, air.held, j, NONE, basket)

    for i in range(len(game.buyers)):
        own = air.link_of[i]
        utility_now = 0.0 if own == NONE else buyer_utility(game, own, price[links.seller[own]])
        for link in range(links.start[i], links.start[i + 1]):
            j, channel = links.seller[link], links.channel[link]
            evicts = air.held[j, channel] != NONE
            excused = int(evicts) + int(own != NONE and links.channel[own] == channel)
            if link == own or max(air.heard[j, channel], air.disturbs[i, channel]) > excused:
                continue
            new_price, new_gain = quote(game, air.held, j, link, basket)
            utility = buyer_utility(game, link, new_price)
            if new_price == NO_PRICE:
                verdict = reasons.SELLER_SOLD_OUT
            elif not buyer_prefers(utility, utility_now, game.switch_margin):
                verdict = reasons.PRICE_TOO_HIGH
            elif not seller_prefers(new_gain, gain[j], evicts, game.switch_margin):
                verdict = reasons.SELLER_DECLINED
            else:
                verdict = reasons.NOT_CHOSEN
                blocking += 1
            if not evicts:
                reason[i] = max(reason[i], verdict)
    return blocking
