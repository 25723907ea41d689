"""Mending a matching around the sellers near whom something has changed."""

from cdna.arrays import NONE, Floats, Ints, inlined, inner, next_set, wide
from cdna.dynamic.arena import Arena
from cdna.search.annealing import sweep
from cdna.search.matching import take_in_order, unmatch
from cdna.search.proposals import reprice_changed, stabilise, wake_near_changes


@inner
def repair(arena: Arena) -> int:
    """Make the obvious moves. Then anneal the neighbourhood, and keep that only if it is better."""
    game, matching = arena.game, arena.matching
    region = arena.region[: _list_near_changes(arena, arena.region)]
    _search(arena, region, arena.noise[-1:])

    for buyer in region:
        near = game.near_buyer
        for seller in near.party[near.start[buyer] : near.end[buyer]]:
            matching.changed[seller] = True
    rivals = arena.rivals[: _list_near_changes(arena, arena.rivals)]
    for at, buyer in enumerate(rivals):
        arena.before[at] = matching.link_of[buyer]
    weight = _weight(arena, rivals)
    _search(arena, region, arena.noise[max(len(arena.noise) - len(rivals), 0) :])  # Few cool fast.

    if _weight(arena, rivals) <= weight:
        count = 0
        for at, buyer in enumerate(rivals):
            if matching.link_of[buyer] != arena.before[at]:
                unmatch(game, matching, buyer)
                arena.before[count] = arena.before[at]
                count += arena.before[at] != NONE
        take_in_order(game, matching, arena.before[:count])
        _search(arena, region, arena.noise[:0])
    matching.changed[:] = False
    return 0


@inner
def _search(arena: Arena, region: Ints, noise: Floats) -> None:
    sweep(arena.game, arena.matching, region, noise, 0.0, arena.dice)
    reprice_changed(arena.game, arena.matching, arena.prices)
    stabilise(arena.game, arena.matching, arena.prices, arena.passes, arena.dice)


@inner
def _list_near_changes(arena: Arena, found: Ints) -> int:
    awake = arena.prices.awake
    wake_near_changes(arena.game, arena.matching, arena.prices)
    count, buyer = 0, next_set(awake, wide(0))
    while buyer < len(awake):
        found[count], awake[buyer] = buyer, False
        count, buyer = count + 1, next_set(awake, buyer + 1)
    return count


@inlined
def _weight(arena: Arena, buyers: Ints) -> int:
    total = 0
    for buyer in buyers:
        if arena.matching.link_of[buyer] != NONE:
            total += arena.game.links[arena.matching.link_of[buyer]].weight
    return total
