"""One change to an arena, after which the matching around it is repaired.

Each returns 0 when done. If the arena is too full it changes nothing, and returns how many rows
of pairs it needs.
"""

from typing import Any

from cdna.arrays import NONE, Ints, Rows, inlined, inner, kernel, wide
from cdna.dynamic.arena import FREE_BUYER_ENTRY, FREE_LINK, FREE_PAIR, Arena
from cdna.dynamic.repair import repair
from cdna.market.links import link_buyers, prepare_sellers
from cdna.market.neighbours import Neighbours
from cdna.search.matching import match, token, unmatch


@kernel
def add_buyer(arena: Arena, i: int, candidates: Ints) -> int:
    """Link the buyer in row `i` to those of the sellers `candidates` that are near it."""
    game, matching = arena.game, arena.matching
    near = candidates[: _keep_near(arena, game.buyers[i], game.sellers, candidates)]
    need = _lacks(arena, len(near) + _total_length(game.near_seller, near))
    if need:
        return need
    _write_list(game.near_buyer, i, near, arena.free, FREE_PAIR)
    arena.terms.override_end[i] = arena.terms.override_start[i]
    matching.at_buyer[i, :] = 0
    for j in near:
        _append(game.near_seller, j, i, arena.free, FREE_BUYER_ENTRY)
        matching.changed[j] = True
        for channel, link in enumerate(matching.held[j]):
            if link != NONE:
                matching.at_buyer[i, channel] += token(game.links[link])
    _relink(arena, i, wide(NONE), wide(NONE))
    return repair(arena)


@kernel
def remove_buyer(arena: Arena, i: int) -> int:
    game, near = arena.game, arena.game.near_buyer
    unmatch(game, arena.matching, i)
    for j in near.party[near.start[i] : near.end[i]]:
        _delete(game.near_seller, j, i)
    near.end[i], span = near.start[i], game.spans[i]
    span.listed_end = span.end = span.start
    return repair(arena)


@kernel
def add_seller(arena: Arena, j: int, candidates: Ints) -> int:
    game = arena.game
    near = candidates[: _keep_near(arena, game.sellers[j], game.buyers, candidates)]
    need = _lacks(arena, len(near) + _total_length(game.near_buyer, near))
    if need:
        return need
    arena.terms.seller_number[j] = NONE
    prepare_sellers(game, arena.terms, j, j + 1)
    _write_list(game.near_seller, j, near, arena.free, FREE_BUYER_ENTRY)
    arena.matching.at_seller[j, :], arena.matching.changed[j] = 0, True
    for i in near:
        seller, channel = _vacate(arena, i)
        _append(game.near_buyer, i, j, arena.free, FREE_PAIR)
        _relink(arena, i, seller, channel)
    return repair(arena)


@kernel
def remove_seller(arena: Arena, j: int) -> int:
    game, near = arena.game, arena.game.near_seller
    buyers = near.party[near.start[j] : near.end[j]]
    need = _lacks(arena, _total_length(game.near_buyer, buyers))
    if need:
        return need
    for link in arena.matching.held[j]:
        if link != NONE:
            unmatch(game, arena.matching, wide(game.links[link].buyer))
    for i in buyers:
        seller, channel = _vacate(arena, wide(i))
        _delete(game.near_buyer, i, j)
        _relink(arena, wide(i), seller, channel)
    near.end[j] = near.start[j]
    return repair(arena)


@kernel
def set_channel(arena: Arena, channel: int, is_open: bool) -> int:
    """A channel is everywhere, so its neighbourhood is the whole market."""
    near, pairs = arena.game.near_buyer, 0
    for i in range(len(near.start)):
        pairs += near.end[i] - near.start[i]
    need = _lacks(arena, pairs)
    if need:
        return need
    arena.terms.open_channels[channel], arena.matching.changed[:] = is_open, True
    for i in range(len(near.start)):
        if near.end[i] > near.start[i]:
            seller, own_channel = _vacate(arena, i)
            _relink(arena, i, seller, own_channel)
    return repair(arena)


@inner
def _vacate(arena: Arena, i: int) -> tuple[int, int]:
    """Unmatch a buyer, and return the seller and the channel that it had."""
    own = arena.matching.link_of[i]
    if own == NONE:
        return wide(NONE), wide(NONE)
    unmatch(arena.game, arena.matching, i)
    return wide(arena.game.links[own].seller), wide(arena.game.links[own].channel)


@inner
def _relink(arena: Arena, i: int, seller: int, channel: int) -> None:
    """List a buyer's links anew, and give it back this seat if that is still usable."""
    game, span = arena.game, arena.game.spans[i]
    arena.free[FREE_LINK] = link_buyers(game, arena.terms, i, i + 1, arena.free[FREE_LINK])
    for link in range(span.start, span.end):
        if game.links[link].seller == seller and game.links[link].channel == channel:
            match(game, arena.matching, link)


@inlined
def _keep_near(arena: Arena, party: Any, others: Rows, candidates: Ints) -> int:
    """Move those of the `candidates` that are in reach to the front, and count them."""
    count, reach_m = 0, arena.terms.radio.reach_m
    for at, other in enumerate(candidates):
        dx, dy = party.x - others[other].x, party.y - others[other].y
        if dx * dx + dy * dy <= reach_m * reach_m:
            candidates[at], candidates[count] = candidates[count], other
            count += 1
    return count


@inlined
def _total_length(lists: Neighbours, owners: Ints) -> int:
    total = 0
    for owner in owners:
        total += lists.end[owner] - lists.start[owner]
    return total


@inlined
def _lacks(arena: Arena, pairs: int) -> int:
    game, free = arena.game, arena.free
    fits = max(free[FREE_PAIR], free[FREE_BUYER_ENTRY]) + pairs <= len(game.pairs)
    return 0 if fits and free[FREE_LINK] + pairs * game.channels < len(game.links) else pairs + 1


@inlined
def _write_list(lists: Neighbours, owner: int, parties: Ints, free: Ints, which: int) -> None:
    lists.start[owner] = free[which]
    for party in parties:
        lists.party[free[which]] = party
        free[which] += 1
    lists.end[owner] = free[which]


@inlined
def _append(lists: Neighbours, owner: int, party: int, free: Ints, which: int) -> None:
    _write_list(lists, owner, lists.party[lists.start[owner] : lists.end[owner]], free, which)
    lists.party[free[which]] = party
    free[which] += 1
    lists.end[owner] = free[which]


@inlined
def _delete(lists: Neighbours, owner: int, party: int) -> None:
    lists.end[owner] -= 1
    for at in range(lists.start[owner], lists.end[owner]):
        if lists.party[at] == party:
            lists.party[at] = lists.party[lists.end[owner]]
