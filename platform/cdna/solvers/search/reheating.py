"""Annealing by reheating: shake a group's matching, cool it, and keep the parts that improved.

One long annealing ends well in some places and badly in others. Here each cycle's changes are split
into parts that do not conflict with each other, and each part is kept or undone by itself. So a
matching never loses weight, and it gathers the gains of many cycles.
"""

from typing import NamedTuple

import numpy as np

from cdna.market.groups import Groups, join, root_of
from cdna.market.quotes import new_basket
from cdna.market.tables import MarketTables
from cdna.numeric.arrays import NONE, Floats, Ints, Rows
from cdna.numeric.kernels import inlined, inner, kernel, wide
from cdna.numeric.threads import threads_for
from cdna.solvers.search.annealing import sweep
from cdna.solvers.search.matching import Matching, match, unmatch
from cdna.solvers.search.random import RandomState

_NOISE = np.array([1.5, 1.2, 1.0, 0.8, 0.6, 0.4, 0.2, 0.0])
"""The noise of each sweep in a cycle, as a share of each link's weight."""
_FEWEST_CYCLES, _MOST_CYCLES = 3, 100
_LINK_VISITS = 1_200_000
"""How many times the search of one group may examine a link, beyond its fewest cycles."""
_MOST_IDLE_CYCLES = 30
"""A search ends after this many cycles without a gain, or fewer if the group has fewer buyers."""
_BATCHES = 8


class _Cycle(NamedTuple):
    """Scratch space, with an item for each buyer."""

    before: Ints
    """The buyer's link when the cycle began, or NONE."""
    parent: Ints
    """A union-find forest of the buyers whose changes must be kept or undone together."""
    gain: Ints
    """At the root of each tree, the weight that its changes gained."""


def reheat_groups(
    tables: MarketTables, matching: Matching, groups: Groups, which: Ints, rng: RandomState
) -> None:
    """Improve `matching` in the groups that `which` lists. `rng` has a state for each buyer."""
    before, parent, gain = np.empty((3, len(tables.buyers)), np.int64)
    cycle = _Cycle(before, parent, gain)
    cycles = np.clip(_LINK_VISITS // (len(_NOISE) * groups.links), _FEWEST_CYCLES, _MOST_CYCLES)

    def search(batch: Ints) -> None:
        _reheat(tables, matching, groups, batch, cycles, _NOISE, cycle, rng, new_basket(tables))

    with threads_for(len(tables.buyers)) as parallel_map:
        parallel_map(search, np.array_split(which, _BATCHES))


@kernel
def _reheat(
    tables: MarketTables,
    matching: Matching,
    groups: Groups,
    batch: Ints,
    cycles: Ints,
    noise: Floats,
    cycle: _Cycle,
    rng: RandomState,
    basket: Rows,
) -> None:
    for group in batch:
        buyers, idle = groups.buyers[groups.start[group] : groups.start[group + 1]], 0
        for _ in range(cycles[group]):
            for buyer in buyers:
                cycle.before[buyer], cycle.parent[buyer] = matching.link_of[buyer], buyer
                cycle.gain[buyer] = 0
            sweep(tables, matching, buyers, noise, 0.0, rng[buyers[0] :], basket)
            idle = 0 if _keep_gains(tables, matching, buyers, cycle) else idle + 1
            if idle >= min(len(buyers), _MOST_IDLE_CYCLES):
                break


@inner
def _keep_gains(tables: MarketTables, matching: Matching, buyers: Ints, cycle: _Cycle) -> bool:
    """Undo each part of a cycle's changes that lost weight. Return whether any part gained."""
    before, parent, gain = cycle
    for buyer in buyers:
        if before[buyer] != NONE and before[buyer] != matching.link_of[buyer]:
            _join_conflicting(tables, matching, before[buyer], parent)
    for buyer in buyers:
        now = _weight(tables, wide(matching.link_of[buyer]))
        gain[root_of(parent, buyer)] += now - _weight(tables, before[buyer])
    gained = False
    for buyer in buyers:
        gained |= gain[buyer] > 0
        if gain[root_of(parent, buyer)] < 0:
            unmatch(tables, matching, buyer)
    for buyer in buyers:
        if gain[root_of(parent, buyer)] < 0 and before[buyer] != NONE:
            match(tables, matching, before[buyer])
    return gained


@inlined
def _join_conflicting(tables: MarketTables, matching: Matching, link: int, parent: Ints) -> None:
    """Join the buyer of a former `link` to every buyer whose present match conflicts with it."""
    links, near_buyer, near_seller = tables.links, tables.near_buyer, tables.near_seller
    buyer, seller, channel = wide(links[link].buyer), links[link].seller, links[link].channel
    for other in near_seller.party[near_seller.start[seller] : near_seller.end[seller]]:
        if matching.link_of[other] != NONE and links[matching.link_of[other]].channel == channel:
            join(parent, buyer, wide(other))
    for other in near_buyer.party[near_buyer.start[buyer] : near_buyer.end[buyer]]:
        if matching.held[other, channel] != NONE:
            join(parent, buyer, wide(links[matching.held[other, channel]].buyer))


@inlined
def _weight(tables: MarketTables, link: int) -> int:
    return 0 if link == NONE else wide(tables.links[link].weight)
