"""Finds the matching of highest gain among candidate links, with a proof of how good it is."""

import time
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cdna.market.network import Network
from cdna.numeric.arrays import Floats, Ints, offsets
from cdna.rules.preferences import WEIGHT_PER_VALUE
from cdna.solvers.exact.conflicts import Conflicts
from cdna.solvers.exact.programme import TOLERANCE, Limit, Programme
from cdna.solvers.exact.volumes import Volumes
from cdna.solvers.search.annealing import anneal, cooling
from cdna.solvers.search.matching import empty_matching

MAX_ENTRIES = 1_000_000
"""The most matrix entries in a component that is given to HiGHS. On a larger one HiGHS cannot be
held to a limit, so that component keeps its annealed matching."""
_GROUP_ENTRIES = 2000
"""Small components are solved in groups of about this many entries, because starting HiGHS costs
more than solving one of them."""
_MOST_TIGHTENINGS = 30
_SWEEPS = 100


class Packing(NamedTuple):
    """The links that `best_packing` chose, their volumes, and how far from optimal they can be."""

    chosen: Ints
    """The chosen links, as positions among the candidates."""
    volume_gb: Floats
    gap: float
    """The optimum is proven to be at most this share above the chosen links' gain. It is 0 if they
    are optimal."""


def best_packing(network: Network, candidates: Ints, volumes: Volumes, limit: Limit) -> Packing:
    """Return the feasible set of `candidates` with the highest gain that is found within `limit`.

    `candidates` are links in ascending order, and `volumes` has a row for each. Annealing gives a
    first matching, and HiGHS then improves each component that may not be at its optimum.
    """
    deadline = time.monotonic() + limit.seconds
    worthwhile = np.flatnonzero(volumes.gains > 0)
    if len(worthwhile) == 0:
        return Packing(worthwhile, np.empty(0), 0.0)
    links, volumes = candidates[worthwhile], volumes.take(worthwhile)
    chosen = np.zeros(len(links), bool)
    chosen[volumes.fit(_annealed(network, links, volumes.gains))[0]] = True
    conflicts = Conflicts(network.tables, links)
    slack = _slack(network, links, volumes, conflicts.component, np.flatnonzero(chosen))

    groups = list(_groups(conflicts, slack))
    for done, members in enumerate(groups):
        components = np.unique(conflicts.component[members])
        seconds = deadline - time.monotonic()
        if seconds <= 0:
            break
        share = limit._replace(seconds=seconds / min(len(groups) - done, 2))
        programme = Programme(volumes, members, conflicts.rows(members))
        best, left = _improve(
            programme, volumes, members[chosen[members]], slack[components].sum(), share
        )
        chosen[members] = np.isin(members, best)
        slack[components] = left / len(components)

    kept, volume_gb = volumes.fit(np.flatnonzero(chosen))
    total = max(volumes.gain(kept, volume_gb).sum(), TOLERANCE)
    return Packing(worthwhile[kept], volume_gb, float(slack.sum() / total))


def _annealed(network: Network, links: Ints, gains: Floats) -> Ints:
    """Return a matching that annealing finds by `gains`, as positions among `links`."""
    tables, rows = network.tables, network.tables.links[links]
    rows["weight"] = np.ceil(gains / gains.max() * WEIGHT_PER_VALUE)
    rows["priced_out"] = 0  # That flag is about a seller's own price, which is not used here.
    spans = tables.spans.copy()
    edges = offsets(np.bincount(rows["buyer"], minlength=len(tables.buyers)))
    spans["start"], spans["listed_end"], spans["end"] = edges[:-1], edges[1:], edges[1:]
    matching = empty_matching(tables)
    sweeps = min(max(10**8 // len(links), 5), _SWEEPS)
    candidates = replace(network, tables=tables._replace(links=rows, spans=spans))
    anneal(candidates, matching, cooling(sweeps), margin=0.0, seed=0)
    return matching.links()


def _slack(
    network: Network, links: Ints, volumes: Volumes, component: Ints, chosen: Ints
) -> Floats:
    """Return, for each component, the most by which the gain of `chosen` can be under the optimum.

    The bound supposes that every buyer, or else every channel of every seller, has its best link.
    """
    rows, count = network.tables.links[links], int(component.max()) + 1
    order = np.argsort(-volumes.gains, kind="stable")

    def bound(owner: Ints) -> Floats:
        best = order[np.unique(owner[order], return_index=True)[1]]
        return np.bincount(component[best], volumes.gains[best], count).astype(float)

    seller_channel = rows["seller"] * network.tables.channels + rows["channel"]
    gained = np.bincount(component[chosen], volumes.gain(*volumes.fit(chosen)), count)
    slack = np.minimum(bound(rows["buyer"]), bound(seller_channel)) - gained
    return np.where(slack > TOLERANCE, slack, 0.0)


def _groups(conflicts: Conflicts, slack: Floats) -> Iterator[Ints]:
    """Yield, in groups, the links of the components that may not be optimal, smallest first."""
    entries, open_ = conflicts.entries(), np.flatnonzero(slack)
    open_ = open_[entries[open_] <= MAX_ENTRIES]
    open_ = open_[np.argsort(entries[open_], kind="stable")]
    group = np.cumsum(entries[open_]) // _GROUP_ENTRIES
    for components in np.split(open_, np.flatnonzero(np.diff(group)) + 1):
        if len(components):
            yield np.flatnonzero(np.isin(conflicts.component, components))


def _improve(
    programme: Programme, volumes: Volumes, start: Ints, slack: float, limit: Limit
) -> tuple[Ints, float]:
    """Return the best links found from `start`, and the most that their gain may fall short by."""
    deadline = time.monotonic() + limit.seconds
    best, volume_gb = volumes.fit(start)
    value = volumes.gain(best, volume_gb).sum()
    bound = value + slack
    programme.tighten(best, best, volume_gb)
    for _ in range(_MOST_TIGHTENINGS):
        solution = programme.solve(best, limit._replace(seconds=deadline - time.monotonic()))
        kept, volume_gb = volumes.fit(solution.chosen)
        if (found := volumes.gain(kept, volume_gb).sum()) > value:
            best, value = kept, found
        bound = min(bound, solution.bound)
        if bound - value <= TOLERANCE:
            return best, 0.0
        if not solution.proven:
            break
        programme.tighten(solution.chosen, kept, volume_gb)
    return best, float(bound - value)
