"""Kernels that each make one change to a workspace, and then repair the matching around it.

Each returns 0 when it is done. If the workspace is too full, it changes nothing and returns how
many rows of pairs it needs.
"""

from typing import Any

from cdna.market.link_listing import link_buyers, prepare_sellers
from cdna.market.neighbours import Neighbours
from cdna.numeric.arrays import NONE, Floats, Ints, Rows
from cdna.numeric.kernels import inlined, inner, kernel, wide
from cdna.solvers.incremental.repair import repair
from cdna.solvers.incremental.workspace import FREE_BUYER_ENTRY, FREE_LINK, FREE_PAIR, Workspace
from cdna.solvers.search.matching import match, token, unmatch


@kernel
def add_buyer(workspace: Workspace, i: int, candidates: Ints, gain_db: Floats) -> int:
    """Link the buyer in row `i` to those of the sellers `candidates` that are near it.

    `gain_db` has its gain with each candidate, and is empty in a market that has no gains.
    """
    tables, matching = workspace.tables, workspace.matching
    near = candidates[
        : _keep_near(workspace, tables.buyers[i], tables.sellers, candidates, gain_db)
    ]
    need = _rows_needed(workspace, len(near) + _total_length(tables.near_seller, near))
    if need:
        return need
    _write_list(tables.near_buyer, i, near, workspace.free, FREE_PAIR)
    if len(gain_db):
        for at in range(len(near)):
            workspace.rules.gain_db[tables.near_buyer.start[i] + at] = gain_db[at]
    workspace.rules.override_end[i] = workspace.rules.override_start[i]
    matching.at_buyer[i, :] = 0
    for j in near:
        _append(tables.near_seller, j, i, workspace.free, FREE_BUYER_ENTRY)
        matching.changed[j] = True
        for channel, link in enumerate(matching.held[j]):
            if link != NONE:
                matching.at_buyer[i, channel] += token(tables.links[link])
    _relink(workspace, i, wide(NONE), wide(NONE))
    return repair(workspace)


@kernel
def remove_buyer(workspace: Workspace, i: int) -> int:
    """Remove the buyer in row `i`, with its match and its links. This never needs more room."""
    tables, near = workspace.tables, workspace.tables.near_buyer
    unmatch(tables, workspace.matching, i)
    for j in near.party[near.start[i] : near.end[i]]:
        _delete(tables.near_seller, j, i)
    near.end[i], span = near.start[i], tables.spans[i]
    span.listed_end = span.end = span.start
    return repair(workspace)


@kernel
def add_seller(workspace: Workspace, j: int, candidates: Ints, gain_db: Floats) -> int:
    """Link the seller in row `j` to those of the buyers `candidates` that are near it.

    `gain_db` is as for `add_buyer`.
    """
    tables = workspace.tables
    near = candidates[
        : _keep_near(workspace, tables.sellers[j], tables.buyers, candidates, gain_db)
    ]
    need = _rows_needed(workspace, len(near) + _total_length(tables.near_buyer, near))
    if need:
        return need
    workspace.rules.seller_number[j] = NONE
    prepare_sellers(tables, workspace.rules, j, j + 1)
    _write_list(tables.near_seller, j, near, workspace.free, FREE_BUYER_ENTRY)
    workspace.matching.at_seller[j, :], workspace.matching.changed[j] = 0, True
    for at, i in enumerate(near):
        seller, channel = _pop_match(workspace, i)
        if len(gain_db):
            _append_gain(workspace, i, gain_db[at])
        _append(tables.near_buyer, i, j, workspace.free, FREE_PAIR)
        _relink(workspace, i, seller, channel)
    return repair(workspace)


@kernel
def remove_seller(workspace: Workspace, j: int) -> int:
    """Remove the seller in row `j` with its matches, and relist the links of the buyers near it."""
    tables, near = workspace.tables, workspace.tables.near_seller
    buyers = near.party[near.start[j] : near.end[j]]
    need = _rows_needed(workspace, _total_length(tables.near_buyer, buyers))
    if need:
        return need
    for link in workspace.matching.held[j]:
        if link != NONE:
            unmatch(tables, workspace.matching, wide(tables.links[link].buyer))
    for i in buyers:
        seller, channel = _pop_match(workspace, wide(i))
        pair, gain_db = _delete(tables.near_buyer, i, j), workspace.rules.gain_db
        if len(gain_db):
            gain_db[pair] = gain_db[tables.near_buyer.end[i]]
        _relink(workspace, wide(i), seller, channel)
    near.end[j] = near.start[j]
    return repair(workspace)


@kernel
def set_channel(workspace: Workspace, channel: int, is_open: bool) -> int:
    """Open or close a channel. That affects the whole market, so all links are listed again."""
    near, pairs = workspace.tables.near_buyer, 0
    for i in range(len(near.start)):
        pairs += near.end[i] - near.start[i]
    need = _rows_needed(workspace, pairs)
    if need:
        return need
    workspace.rules.open_channels[channel], workspace.matching.changed[:] = is_open, True
    for i in range(len(near.start)):
        if near.end[i] > near.start[i]:
            seller, own_channel = _pop_match(workspace, i)
            _relink(workspace, i, seller, own_channel)
    return repair(workspace)


@inner
def _pop_match(workspace: Workspace, i: int) -> tuple[int, int]:
    """Unmatch a buyer, and return the seller and the channel that it had."""
    own = workspace.matching.link_of[i]
    if own == NONE:
        return wide(NONE), wide(NONE)
    unmatch(workspace.tables, workspace.matching, i)
    return wide(workspace.tables.links[own].seller), wide(workspace.tables.links[own].channel)


@inner
def _relink(workspace: Workspace, i: int, seller: int, channel: int) -> None:
    """List a buyer's links again, and rematch it to `seller` on `channel` if that is usable."""
    tables, span = workspace.tables, workspace.tables.spans[i]
    workspace.free[FREE_LINK] = link_buyers(
        tables, workspace.rules, i, i + 1, workspace.free[FREE_LINK]
    )
    for link in range(span.start, span.end):
        if tables.links[link].seller == seller and tables.links[link].channel == channel:
            match(tables, workspace.matching, link)


@inlined
def _keep_near(
    workspace: Workspace, party: Any, others: Rows, candidates: Ints, gain_db: Floats
) -> int:
    """Move the `candidates` in reach of `party` to the front, with any gains, and count them."""
    count, reach_m = 0, workspace.rules.radio.reach_m
    for at, other in enumerate(candidates):
        dx, dy = party.x - others[other].x, party.y - others[other].y
        if dx * dx + dy * dy <= reach_m * reach_m:
            candidates[at], candidates[count] = candidates[count], other
            if len(gain_db):
                gain_db[at], gain_db[count] = gain_db[count], gain_db[at]
            count += 1
    return count


@inlined
def _total_length(lists: Neighbours, owners: Ints) -> int:
    total = 0
    for owner in owners:
        total += lists.end[owner] - lists.start[owner]
    return total


@inlined
def _rows_needed(workspace: Workspace, pairs: int) -> int:
    """Return 0 if `pairs` more pairs and their links fit, or else the rows of pairs to ask for."""
    tables, free = workspace.tables, workspace.free
    fits = max(free[FREE_PAIR], free[FREE_BUYER_ENTRY]) + pairs <= len(tables.pairs)
    return (
        0 if fits and free[FREE_LINK] + pairs * tables.channels < len(tables.links) else pairs + 1
    )


@inlined
def _write_list(lists: Neighbours, owner: int, parties: Ints, free: Ints, which: int) -> None:
    """Write `parties` as the neighbour list of `owner`, starting at the free row `free[which]`."""
    lists.start[owner] = free[which]
    for party in parties:
        lists.party[free[which]] = party
        free[which] += 1
    lists.end[owner] = free[which]


@inlined
def _append(lists: Neighbours, owner: int, party: int, free: Ints, which: int) -> None:
    """Copy the neighbour list of `owner` to the free end of its array, and add `party` to it."""
    _write_list(lists, owner, lists.party[lists.start[owner] : lists.end[owner]], free, which)
    lists.party[free[which]] = party
    free[which] += 1
    lists.end[owner] = free[which]


@inlined
def _append_gain(workspace: Workspace, i: int, gain_db: float) -> None:
    """Copy the gains of buyer `i` to where `_append` will put its pairs, and add one to them."""
    near, gains = workspace.tables.near_buyer, workspace.rules.gain_db
    free = workspace.free[FREE_PAIR]
    for pair in range(near.start[i], near.end[i]):
        gains[free] = gains[pair]
        free += 1
    gains[free] = gain_db


@inlined
def _delete(lists: Neighbours, owner: int, party: int) -> int:
    """Remove `party` from the neighbour list of `owner`, and return the place that it had.

    The list's last entry moves into that place.
    """
    lists.end[owner] -= 1
    for at in range(lists.start[owner], lists.end[owner]):
        if lists.party[at] == party:
            lists.party[at] = lists.party[lists.end[owner]]
            return wide(at)
    return wide(lists.end[owner])
