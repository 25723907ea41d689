"""Groups: the parts of a market that are too far apart to affect each other.

Two buyers are in one group if one seller is near both, or if a chain of such buyers joins them. A
buyer with no usable link joins nobody.
"""

from typing import NamedTuple

import numpy as np

from cdna.market.tables import MarketTables
from cdna.numeric.arrays import NONE, Ints
from cdna.numeric.kernels import inlined, kernel, wide


class Groups(NamedTuple):
    """The groups that have usable links."""

    buyers: Ints
    """The rows of their buyers, group after group."""
    start: Ints
    """Where each group begins in `buyers`, and where the last one ends."""
    links: Ints
    """How many links each group has."""


def find_groups(tables: MarketTables) -> Ints:
    """Return each buyer's group, which is named by the lowest row among its buyers."""
    group = np.arange(len(tables.buyers))
    _join_neighbours(tables, group)
    return group


def list_groups(tables: MarketTables, group: Ints) -> Groups:
    """List the buyers of each group, given the result of `find_groups`."""
    links = (tables.spans["end"] - tables.spans["start"]).astype(np.int64)
    buyers = np.flatnonzero(links)
    buyers = buyers[np.argsort(group[buyers], kind="stable")]
    first = np.flatnonzero(group[buyers] == buyers)
    return Groups(buyers, np.append(first, len(buyers)), np.add.reduceat(links[buyers], first))


@inlined
def root_of(parent: Ints, buyer: int) -> int:
    """Return the lowest row in the tree of the union-find forest `parent` that holds `buyer`."""
    while parent[buyer] != buyer:
        parent[buyer] = parent[parent[buyer]]
        buyer = parent[buyer]
    return buyer


@inlined
def join(parent: Ints, one: int, other: int) -> None:
    """Put two buyers into one tree of the union-find forest `parent`."""
    one, other = root_of(parent, one), root_of(parent, other)
    parent[max(one, other)] = min(one, other)


@kernel
def _join_neighbours(tables: MarketTables, parent: Ints) -> None:
    near = tables.near_seller
    for seller in range(len(tables.sellers)):
        last = wide(NONE)
        for buyer in near.party[near.start[seller] : near.end[seller]]:
            if tables.spans[buyer].end > tables.spans[buyer].start:
                if last != NONE:
                    join(parent, last, wide(buyer))
                last = wide(buyer)
    for buyer in range(len(parent)):
        parent[buyer] = root_of(parent, buyer)
