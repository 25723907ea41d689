"""A matching under construction, which can tell in constant time what a link conflicts with.

A dense market with n links has about n² conflicting pairs, too many to store. Instead, each match
adds a *token* to every party that it interferes with on its channel. A token is an integer that
packs the match's buyer, its weight and a count of 1. So a sum of tokens tells how many matches
conflict with a link and, if only one does, whose it is and what it weighs.
"""

from typing import Any, NamedTuple

import numpy as np

from cdna.market.tables import MarketTables
from cdna.numeric.arrays import NONE, Bools, Ints
from cdna.numeric.kernels import inlined, kernel, wide

SEVERAL = -2
"""The result of `rival_of` when more than one match conflicts with a link."""
_WEIGHT_SHIFT, _BUYER_SHIFT = 16, 36
_COUNT_MASK = 2**16 - 1
MAX_WEIGHT = 2**20 - 1
"""The largest weight that fits a token."""


class Matching(NamedTuple):
    """The links that are matched so far, and the sums of their tokens at each party."""

    link_of: Ints
    """Each buyer's link, or NONE."""
    held: Ints
    """Each seller's link on each channel, or NONE."""
    at_seller: Ints
    """For each seller and channel, the summed tokens of the matches whose buyer is near it."""
    at_buyer: Ints
    """For each buyer and channel, the summed tokens of the matches whose seller is near it."""
    changed: Bools
    """Flags the sellers near whom a match was added or removed since the flags were last reset."""

    def links(self) -> Ints:
        """Return the matched links, in the order of their buyers' rows."""
        return np.asarray(self.link_of[self.link_of != NONE], np.int64)


def empty_matching(tables: MarketTables) -> Matching:
    """Return a matching with no matches, in which every seller is flagged as changed."""
    buyers, sellers = len(tables.buyers), len(tables.sellers)
    return Matching(
        link_of=np.full(buyers, NONE, np.int32),
        held=np.full((sellers, tables.channels), NONE, np.int32),
        at_seller=np.zeros((sellers, tables.channels), np.int64),
        at_buyer=np.zeros((buyers, tables.channels), np.int64),
        changed=np.ones(sellers, bool),
    )


def matching_of(tables: MarketTables, links: Ints) -> Matching:
    """Return a matching of each of the `links` that conflicts with none before it."""
    matching = empty_matching(tables)
    take_in_order(tables, matching, links)
    return matching


@inlined
def token(link: Any) -> int:
    """Pack a link's buyer, its weight and a count of 1 into one integer."""
    return wide(link.buyer) << _BUYER_SHIFT | wide(link.weight) << _WEIGHT_SHIFT | 1


@inlined
def own_token(tables: MarketTables, matching: Matching, buyer: int) -> tuple[int, int]:
    """Return the token and the channel of the buyer's match, or 0 and NONE if it has none."""
    own = matching.link_of[buyer]
    if own == NONE:
        return 0, NONE
    return token(tables.links[own]), wide(tables.links[own].channel)


@inlined
def in_the_way(matching: Matching, link: Any, own: tuple[int, int]) -> int:
    """Return the summed tokens of the matches that conflict with `link`, except its buyer's own.

    `own` is the result of `own_token` for the link's buyer.
    """
    mine = own[0] * (link.channel == own[1])
    at_seller = matching.at_seller[np.uint32(link.seller), np.uint32(link.channel)] - mine
    at_buyer = matching.at_buyer[np.uint32(link.buyer), np.uint32(link.channel)] - mine
    return wide(at_seller + at_buyer * (at_seller != at_buyer))


@inlined
def is_free(matching: Matching, link: Any) -> bool:
    """Return whether `link` conflicts with no match, so that it can simply be added."""
    return bool(matching.link_of[link.buyer] == NONE and in_the_way(matching, link, (0, NONE)) == 0)


@inlined
def count_of(tokens: int) -> int:
    """Return the count in a sum of tokens: 0 for no match, 1 for one, and more for several."""
    return tokens & _COUNT_MASK


@inlined
def weight_of(tokens: int) -> int:
    """Return the weight in a sum of tokens. If the count is 1, it is the weight of that match."""
    return tokens >> _WEIGHT_SHIFT & MAX_WEIGHT


@inlined
def rival_of(tokens: int) -> int:
    """Return the buyer of the one match in a sum of tokens, or else NONE or SEVERAL."""
    if count_of(tokens) == 1:
        return tokens >> _BUYER_SHIFT
    return SEVERAL if count_of(tokens) else NONE


@inlined
def _spread(tables: MarketTables, matching: Matching, link: Any, amount: int) -> None:
    """Add `amount` to the token sums of every party that `link` interferes with."""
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
    """Add `link` to the matching. Its buyer must be unmatched, and it must have no conflict."""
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
        if is_free(matching, tables.links[link]):
            match(tables, matching, link)
