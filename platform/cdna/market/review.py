"""The check that follows every clearing: feasibility, blocking pairs, and reasons.

It starts from the matches alone and shares no state with the search that found them.
`checker` is its slow twin, which shares nothing with the solver at all.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from cdna.arrays import NONE, Bools, Floats, Ints, Rows, kernel
from cdna.market import reasons
from cdna.market.game import Game
from cdna.market.network import Network
from cdna.market.outcome import Outcome
from cdna.market.preferences import buyer_prefers, seller_prefers, weight_to_beat
from cdna.market.pricing import NO_PRICE, buyer_utility, new_basket, quote
from cdna.threads import threads_for

VOLUME_TOLERANCE_GB = 1e-7
_RULES = (
    "a buyer is matched twice",
    "two matches interfere",
    "a volume is outside its link's limits",
    "a seller sells more than it can spare",
)


class Review(NamedTuple):
    faults: list[str]
    """Why the matching is not feasible; empty if it is."""
    blocking_pairs: int
    """At the distributed scheme's prices."""
    reason: Ints
    """For each unmatched buyer of the game, a position in `REASONS`."""


class _Air(NamedTuple):
    link_of: Ints
    held: Ints
    """Each seller's link on each channel."""
    heard: Ints
    """How many matched buyers each seller hears on each channel."""
    disturbs: Ints
    """How many matched sellers each buyer would disturb on each channel."""
    sold_gb: Floats
    price: Floats
    gain: Floats


def review(network: Network, outcome: Outcome) -> Review:
    game, chosen = network.game, outcome.links
    buyers, sellers = len(game.buyers), len(game.sellers)
    air = _Air(
        np.full(buyers, NONE, np.int32),
        np.full((sellers, game.channels), NONE, np.int32),
        np.zeros((sellers, game.channels), np.int32),
        np.zeros((buyers, game.channels), np.int32),
        *np.zeros((3, sellers)),
    )
    agreed_gb = outcome.volume_gb if outcome.agreed_gb is None else outcome.agreed_gb
    broken, reason = np.zeros(len(_RULES), bool), game.spans["furthest"].copy()
    _listen(game, chosen.astype(np.int64), outcome.volume_gb, agreed_gb, air, broken)
    if broken.any():
        return Review([rule for rule, case in zip(_RULES, broken, strict=True) if case], 0, reason)
    with threads_for(buyers) as spread:
        shares = np.linspace(0, sellers, len(network.strips) + 1).astype(int).tolist()
        spread(lambda span: _price(game, air, span, new_basket(game)), list(pairwise(shares)))
        counts = spread(
            lambda strip: _count_blocking(game, air, strip, new_basket(game), reason),
            network.strips,
        )
    return Review([], sum(counts), reason)


@kernel
def _listen(
    game: Game, chosen: Ints, volume_gb: Floats, agreed_gb: Floats, air: _Air, broken: Bools
) -> None:
    near_buyer, near_seller = game.near_buyer, game.near_seller
    for number, link in enumerate(chosen):
        row = game.links[link]
        i, j, channel = row.buyer, row.seller, row.channel
        broken[0] |= air.link_of[i] != NONE
        air.link_of[i] = air.held[j, channel] = link
        for seller in near_buyer.party[near_buyer.start[i] : near_buyer.end[i]]:
            air.heard[seller, channel] += 1
        for buyer in near_seller.party[near_seller.start[j] : near_seller.end[j]]:
            air.disturbs[buyer, channel] += 1
        enough = agreed_gb[number] >= game.buyers[i].q_min - VOLUME_TOLERANCE_GB
        broken[2] |= not (enough and 0 <= volume_gb[number] <= row.q_max + VOLUME_TOLERANCE_GB)
        air.sold_gb[j] += volume_gb[number]
        broken[3] |= air.sold_gb[j] > game.sellers[j].stock_gb + VOLUME_TOLERANCE_GB
    for link in chosen:
        broken[1] |= air.heard[game.links[link].seller, game.links[link].channel] > 1


@kernel
def _price(game: Game, air: _Air, sellers: tuple[int, int], basket: Rows) -> None:
    for j in range(sellers[0], sellers[1]):
        air.price[j], air.gain[j] = quote(game, air.held, j, NONE, basket)


@kernel
def _count_blocking(
    game: Game, air: _Air, buyers: tuple[int, int], basket: Rows, reason: Ints
) -> int:
    links, blocking = game.links, 0
    for i in range(buyers[0], buyers[1]):
        own, own_channel, utility_now, least = air.link_of[i], NONE, 0.0, -1.0
        if own != NONE:
            own_channel = links[own].channel
            utility_now = buyer_utility(game, own, air.price[links[own].seller])
            least = weight_to_beat(utility_now, game.switch_margin)
        for link in range(game.spans[i].start, game.spans[i].end):
            j, channel = links[link].seller, links[link].channel
            evicts = air.held[j, channel] != NONE
            excused = int(evicts) + int(channel == own_channel)
            in_the_way = max(air.heard[j, channel], air.disturbs[i, channel]) > excused
            if in_the_way | (link == own) | (links[link].weight <= least):
                continue
            new_price, new_gain = quote(game, air.held, j, link, basket)
            utility = buyer_utility(game, link, new_price)
            if new_price == NO_PRICE:
                verdict = reasons.SELLER_SOLD_OUT
            elif not buyer_prefers(utility, utility_now, game.switch_margin):
                verdict = reasons.PRICE_TOO_HIGH
            elif not seller_prefers(new_gain, air.gain[j], evicts, game.switch_margin):
                verdict = reasons.SELLER_DECLINED
            else:
                verdict = reasons.NOT_CHOSEN
                blocking += 1
            if not evicts:
                reason[i] = max(reason[i], verdict)
    return blocking
