"""A matching under construction, which can tell in constant time what a link conflicts with.

Conflicts are never listed pair by pair: in a dense market they number links squared. Each match
leaves a *token* with every party that it affects on its channel. Tokens add up, so a sum tells
how many matches are in the way and, if that is one, whose it is and what it weighs.
"""

from typing import Any, NamedTuple

import numpy as np

from cdna.market.tables import MarketTables
from cdna.numeric.arrays import NONE, Bools, Ints
from cdna.numeric.kernels import inlined, kernel, wide

SEVERAL = -2
_WEIGHT_SHIFT, _BUYER_SHIFT = 16, 36
_COUNT_MASK, _WEIGHT_MASK = 2**16 - 1, 2**20 - 1


class Matching(NamedTuple):
    link_of: Ints
    """Each buyer's link, or NONE."""
    held: Ints
    """Each seller's link on each channel, or NONE."""
    at_seller: Ints
    """Tokens of the matches whose buyer each seller hears, on each channel."""
    at_buyer: Ints
    """Tokens of the matches whose seller would hear each buyer, on each channel."""
    changed: Bools
    """The sellers near whom a match has come or gone, since this was last cleared."""

    def links(self) -> Ints:
        return np.asarray(self.link_of[self.link_of != NONE], np.int64)


def empty_matching(tables: MarketTables) -> Matching:
    buyers, sellers = len(tables.buyers), len(tables.sellers)
    return Matching(
        link_of=np.full(buyers, NONE, np.int32),
        held=np.full((sellers, tables.channels), NONE, np.int32),
        at_seller=np.zeros((sellers, tables.channels), np.int64),
        at_buyer=np.zeros((buyers, tables.channels), np.int64),
        changed=np.ones(sellers, bool),
    )


@inlined
def token(link: Any) -> int:
    return wide(link.buyer) << _BUYER_SHIFT | wide(link.weight) << _WEIGHT_SHIFT | 1


@inlined
def own_token(tables: MarketTables, matching: Matching, buyer: int) -> tuple[int, int]:
    """The token of the buyer's match and its channel, or 0 and NONE."""
    own = matching.link_of[buyer]
    if own == NONE:
        return 0, NONE
    return token(tables.links[own]), wide(tables.links[own].channel)


@inlined
def in_the_way(matching: Matching, link: Any, own: tuple[int, int]) -> int:
    """The sum of the tokens that `link` conflicts with, apart from its buyer's `own`."""
    mine = own[0] * (link.channel == own[1])
    at_seller = matching.at_seller[np.uint32(link.seller), np.uint32(link.channel)] - mine
    at_buyer = matching.at_buyer[np.uint32(link.buyer), np.uint32(link.channel)] - mine
    return wide(at_seller + at_buyer * (at_seller != at_buyer))


@inlined
def count_of(tokens: int) -> int:
    return tokens & _COUNT_MASK


@inlined
def weight_of(tokens: int) -> int:
    return tokens >> _WEIGHT_SHIFT & _WEIGHT_MASK


@inlined
def rival_of(tokens: int) -> int:
    """The buyer whose match is in the way, or NONE, or SEVERAL."""
    if count_of(tokens) == 1:
        return tokens >> _BUYER_SHIFT
    return SEVERAL if count_of(tokens) else NONE


@inlined
def _spread(tables: MarketTables, matching: Matching, link: Any, amount: int) -> None:
    near_buyer, near_seller = tables.near_buyer, tables.near_seller
    channel = np.uint32(link.channel)
    for pair in range(near_buyer.start[link.buyer], near_buyer.end[link.buyer]):
        seller = np.uint32(near_buyer.party[np.uint32(pair)])
        matching.at_seller[seller, channel] += amount
        matching.changed[seller] = True
    for pair in range(near_seller.start[link.seller], near_seller.end[link.seller]):
        matching.at_buyer[np.uint32(near_seller.party[np.uint32(pair)]), channel] += amount


@inlined
def match(tables: MarketTables, matching: Matching, link: int) -> None:
    """Add `link`, whose buyer is unmatched and has no rival for it."""
    row = tables.links[link]
    matching.link_of[row.buyer] = matching.held[row.seller, row.channel] = link
    _spread(tables, matching, row, token(row))


@inlined
def unmatch(tables: MarketTables, matching: Matching, buyer: int) -> None:
    """Remove the match of `buyer`, if it has one."""
    if matching.link_of[buyer] != NONE:
        row = tables.links[matching.link_of[buyer]]
        matching.link_of[buyer] = matching.held[row.seller, row.channel] = NONE
        _spread(tables, matching, row, -token(row))


@kernel
def take_in_order(tables: MarketTables, matching: Matching, candidates: Ints) -> None:
    """Add each of the `candidates` that conflicts with nothing matched before it."""
    for link in candidates:
        row = tables.links[link]
        if matching.link_of[row.buyer] == NONE and in_the_way(matching, row, (0, NONE)) == 0:
            match(tables, matching, link)
