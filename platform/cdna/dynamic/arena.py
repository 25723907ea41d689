"""A game and its matching with room to grow, so that a change rewrites only a few rows.

A list that changes is written anew at the free end of its array. When that runs out, the market
is laid out afresh with room in proportion to its size, so the cost evens out.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cdna.arrays import Floats, Ints
from cdna.market.game import Game
from cdna.market.links import Terms
from cdna.market.neighbours import Neighbours
from cdna.market.network import Network
from cdna.search.annealing import cooling
from cdna.search.chance import Dice, new_dice
from cdna.search.matching import Matching, empty_matching, take_in_order
from cdna.search.proposals import Prices, price_matching

FREE_PAIR, FREE_BUYER_ENTRY, FREE_LINK = range(3)
_SPARE_PARTIES, _SPARE_PAIRS = 64, 16_384
_SWEEPS = 32


class Arena(NamedTuple):
    game: Game
    terms: Terms
    matching: Matching
    prices: Prices
    free: Ints
    """The first free row of `near_buyer.party`, of `near_seller.party` and of `links`."""
    region: Ints
    """Scratch space, as are the next two: for the buyers near a change."""
    rivals: Ints
    """For those buyers and all whom they could displace."""
    before: Ints
    """For the links that these had."""
    noise: Floats
    passes: int
    dice: Dice


def lay_out(network: Network, matched: Ints, spare_pairs: int) -> Arena:
    game, terms = network.game, network.terms
    buyers, sellers = (len(side) // 4 + _SPARE_PARTIES for side in (game.buyers, game.sellers))
    pairs = len(game.pairs) + spare_pairs + _SPARE_PAIRS
    free = np.array([len(game.pairs), len(game.pairs), len(game.links)])
    game = game._replace(
        buyers=_longer(game.buyers, buyers),
        sellers=_longer(game.sellers, sellers),
        near_buyer=Neighbours(*map(_longer, game.near_buyer, (buyers, buyers, pairs))),
        near_seller=Neighbours(*map(_longer, game.near_seller, (sellers, sellers, pairs))),
        pairs=_longer(game.pairs, pairs),
        spans=_longer(game.spans, buyers),
        links=_longer(game.links, pairs * game.channels),
    )
    terms = terms._replace(
        availability=_longer(terms.availability, sellers),
        seller_number=_longer(terms.seller_number, sellers),
        override_start=_longer(terms.override_start, buyers),
        override_end=_longer(terms.override_end, buyers),
    )
    matching = empty_matching(game)
    take_in_order(game, matching, matched)
    prices = price_matching(game, matching)
    matching.changed[:] = False
    region, rivals, before = np.empty((3, len(game.buyers)), np.int64)
    passes = network.snapshot.settings.max_iterations
    noise = cooling(min(_SWEEPS, passes))
    return Arena(
        game, terms, matching, prices, free, region, rivals, before, noise, passes, new_dice(0)
    )


def _longer(array: NDArray[Any], more: int) -> NDArray[Any]:
    longer = np.zeros((len(array) + more, *array.shape[1:]), array.dtype)
    longer[: len(array)] = array
    return longer
