"""A matching under construction, which can tell in constant time what a link conflicts with.

Conflicts are never listed pair by pair: in a dense market they number links squared. Each match
leaves its buyer's *token* with every party that it affects on its channel. Tokens add up, so a
sum tells how many matches are in the way and, if that is one, whose it is.
"""

from typing import NamedTuple

import numpy as np

from cdna.arrays import NONE, Ints, inlined, kernel
from cdna.market.links import Game

SEVERAL = -2
_COUNT_BITS = 24
_COUNT_MASK = 2**_COUNT_BITS - 1


class Matching(NamedTuple):
    link_of: Ints
    """Each buyer's link, or NONE."""
    held: Ints
    """Each seller's link on each channel, or NONE."""
    at_seller: Ints
    """Tokens of the matches whose buyer each seller hears, on each channel."""
    at_buyer: Ints
    """Tokens of the matches whose seller would hear each buyer, on each channel."""

    def links(self) -> Ints:
        """The matched links, in ascending order."""
        return np.asarray(self.link_of[self.link_of != NONE])


def empty_matching(game: Game) -> Matching:
    buyers, sellers = len(game.buyers), len(game.sellers)
    return Matching(
        link_of=np.full(buyers, NONE, np.int32),
        held=np.full((sellers, game.channels), NONE, np.int32),
        at_seller=np.zeros((sellers, game.channels), np.int64),
        at_buyer=np.zeros((buyers, game.channels), np.int64),
    )


@inlined
def _token(buyer: int) -> int:
    return int(np.int64(buyer) << _COUNT_BITS | 1)


@inlined
def rival(game: Game, matching: Matching, link: int) -> int:
    """The other buyer whose match conflicts with `link`, or NONE, or SEVERAL."""
    links = game.links
    buyer, channel = links.buyer[link], links.channel[link]
    at_seller = matching.at_seller[links.seller[link], channel]
    at_buyer = matching.at_buyer[buyer, channel]
    own = matching.link_of[buyer]
    if own != NONE and links.channel[own] == channel:
        at_seller -= _token(buyer)
        at_buyer -= _token(buyer)
    tokens = at_seller if at_seller == at_buyer else at_seller + at_buyer
    if tokens == 0:
        return NONE
    return int(tokens >> _COUNT_BITS) if tokens & _COUNT_MASK == 1 else SEVERAL


@inlined
def _spread(game: Game, matching: Matching, link: int, token: int) -> None:
    links, near_buyer, near_seller = game.links, game.near_buyer, game.near_seller
    i, j, channel = links.buyer[link], links.seller[link], links.channel[link]
    for pair in range(near_buyer.start[i], near_buyer.start[i + 1]):
        matching.at_seller[near_buyer.party[pair], channel] += token
    for pair in range(near_seller.start[j], near_seller.start[j + 1]):
        matching.at_buyer[near_seller.party[pair], channel] += token


@inlined
def match(game: Game, matching: Matching, link: int) -> None:
    """Add `link`, whose buyer is unmatched and has no rival for it."""
    links = game.links
    matching.link_of[links.buyer[link]] = link
    matching.held[links.seller[link], links.channel[link]] = link
    _spread(game, matching, link, _token(links.buyer[link]))


@inlined
def unmatch(game: Game, matching: Matching, buyer: int) -> None:
    """Remove the match of `buyer`, if it has one."""
    link = matching.link_of[buyer]
    if link != NONE:
        matching.link_of[buyer] = NONE
        matching.held[game.links.seller[link], game.links.channel[link]] = NONE
        _spread(game, matching, link, -_token(buyer))


@kernel
def take_in_order(game: Game, matching: Matching, candidates: Ints) -> None:
    """Add each of the `candidates` that conflicts with nothing matched before it."""
    for link in candidates:
        if matching.link_of[game.links.buyer[link]] == NONE and rival(game, matching, link) == NONE:
            match(game, matching, link)
