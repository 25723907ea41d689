"""Repairs a matching around the sellers near whom something has changed."""

from cdna.numeric.arrays import NONE, Floats, Ints
from cdna.numeric.kernels import inlined, inner, next_set, wide
from cdna.solvers.incremental.workspace import Workspace
from cdna.solvers.search.annealing import sweep
from cdna.solvers.search.matching import take_in_order, unmatch
from cdna.solvers.search.proposals import mark_buyers_near_changes, reprice_changed, stabilise


@inner
def repair(workspace: Workspace) -> int:
    """Improve the matching near a change, and return 0, which tells a caller that it is done.

    The buyers nearby first take their best links, with no noise. Then they are annealed, and the
    result is kept only if it weighs more.
    """
    tables, matching = workspace.tables, workspace.matching
    region = workspace.region[: _list_near_changes(workspace, workspace.region)]
    _search(workspace, region, workspace.noise[-1:])

    for buyer in region:
        near = tables.near_buyer
        for seller in near.party[near.start[buyer] : near.end[buyer]]:
            matching.changed[seller] = True
    rivals = workspace.rivals[: _list_near_changes(workspace, workspace.rivals)]
    for at, buyer in enumerate(rivals):
        workspace.before[at] = matching.link_of[buyer]
    weight = _weight(workspace, rivals)
    # A few buyers need only a few sweeps, so take just the schedule's last levels, one for each.
    _search(workspace, region, workspace.noise[max(len(workspace.noise) - len(rivals), 0) :])

    if _weight(workspace, rivals) <= weight:
        count = 0
        for at, buyer in enumerate(rivals):
            if matching.link_of[buyer] != workspace.before[at]:
                unmatch(tables, matching, buyer)
                workspace.before[count] = workspace.before[at]
                count += workspace.before[at] != NONE
        take_in_order(tables, matching, workspace.before[:count])
        _search(workspace, region, workspace.noise[:0])
    matching.changed[:] = False
    return 0


@inner
def _search(workspace: Workspace, region: Ints, noise: Floats) -> None:
    """Sweep the buyers in `region` once for each level of `noise`, then reprice and stabilise."""
    no_basket = workspace.prices.basket[:0]
    sweep(workspace.tables, workspace.matching, region, noise, 0.0, workspace.rng, no_basket)
    reprice_changed(workspace.tables, workspace.matching, workspace.prices)
    stabilise(
        workspace.tables, workspace.matching, workspace.prices, workspace.passes, workspace.rng
    )


@inner
def _list_near_changes(workspace: Workspace, found: Ints) -> int:
    """Write the buyers who are pending or near a changed seller to `found`; return their count."""
    pending = workspace.prices.pending
    mark_buyers_near_changes(workspace.tables, workspace.matching, workspace.prices)
    count, buyer = 0, next_set(pending, wide(0))
    while buyer < len(pending):
        found[count], pending[buyer] = buyer, False
        count, buyer = count + 1, next_set(pending, buyer + 1)
    return count


@inlined
def _weight(workspace: Workspace, buyers: Ints) -> int:
    """Return the total weight of the matches that `buyers` have."""
    total = 0
    for buyer in buyers:
        if workspace.matching.link_of[buyer] != NONE:
            total += workspace.tables.links[workspace.matching.link_of[buyer]].weight
    return total
