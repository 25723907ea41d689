"""A market's tables and matching with room to grow, so that a change rewrites only a few rows.

A list that changes is written again at the free end of its array. When an array is full, the whole
market is laid out again with spare room in proportion to its size, so the cost is amortised.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cdna.market.neighbours import Neighbours
from cdna.market.network import Network
from cdna.market.tables import MarketTables
from cdna.numeric.arrays import Floats, Ints
from cdna.rules.links import LinkRules
from cdna.solvers.search.annealing import cooling
from cdna.solvers.search.matching import Matching, matching_of
from cdna.solvers.search.proposals import Prices, price_matching
from cdna.solvers.search.random import RandomState, new_random_state

FREE_PAIR, FREE_BUYER_ENTRY, FREE_LINK = range(3)
"""Positions in `Workspace.free`."""
_SPARE_PARTIES, _SPARE_PAIRS = 64, 16_384
_SWEEPS = 32


class Workspace(NamedTuple):
    """Every array and setting that the kernels need to change a market and repair its matching."""

    tables: MarketTables
    rules: LinkRules
    matching: Matching
    prices: Prices
    free: Ints
    """The first free row of `near_buyer.party`, of `near_seller.party` and of `links`."""
    region: Ints
    """Scratch space for the buyers near a change."""
    rivals: Ints
    """Scratch space for the buyers in `region` and all whom they could displace."""
    before: Ints
    """Scratch space for the links that the `rivals` had before annealing."""
    noise: Floats
    """The annealing schedule: one noise level for each sweep."""
    passes: int
    """The most passes of proposals that one search may make."""
    rng: RandomState


def lay_out(network: Network, matched: Ints, spare_pairs: int) -> Workspace:
    """Copy `network` into a workspace with room to grow, and match the links in `matched`.

    `spare_pairs` is how many rows of pairs to leave free, on top of the usual room.
    """
    tables, rules = network.tables, network.rules
    buyers, sellers = (len(side) // 4 + _SPARE_PARTIES for side in (tables.buyers, tables.sellers))
    pairs = len(tables.pairs) + spare_pairs + _SPARE_PAIRS
    free = np.array([len(tables.pairs), len(tables.pairs), len(tables.links)])
    tables = tables._replace(
        buyers=_longer(tables.buyers, buyers),
        sellers=_longer(tables.sellers, sellers),
        near_buyer=Neighbours(*map(_longer, tables.near_buyer, (buyers, buyers, pairs))),
        near_seller=Neighbours(*map(_longer, tables.near_seller, (sellers, sellers, pairs))),
        pairs=_longer(tables.pairs, pairs),
        spans=_longer(tables.spans, buyers),
        links=_longer(tables.links, pairs * tables.channels),
    )
    rules = rules._replace(
        availability=_longer(rules.availability, sellers),
        seller_number=_longer(rules.seller_number, sellers),
        override_start=_longer(rules.override_start, buyers),
        override_end=_longer(rules.override_end, buyers),
    )
    if network.snapshot.overrides.gain_db is not None:
        rules = rules._replace(gain_db=_longer(rules.gain_db, pairs))
    matching = matching_of(tables, matched)
    prices = price_matching(tables, matching)
    matching.changed[:] = False
    region, rivals, before = np.empty((3, len(tables.buyers)), np.int64)
    passes = network.snapshot.settings.max_iterations
    noise, rng = cooling(min(_SWEEPS, passes)), new_random_state(0)
    return Workspace(
        tables, rules, matching, prices, free, region, rivals, before, noise, passes, rng
    )


def _longer(array: NDArray[Any], more: int) -> NDArray[Any]:
    """Return a copy of `array` with `more` rows of zeros at its end."""
    longer = np.zeros((len(array) + more, *array.shape[1:]), array.dtype)
    longer[: len(array)] = array
    return longer
