"""From a snapshot to its game."""

from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from cdna.arrays import NONE, Bools, Floats, Ints, Rows, kernel, offsets
from cdna.errors import InputError
from cdna.market.game import (
    BUYER,
    GIVEN_OF_BUYER,
    GIVEN_OF_SELLER,
    LINK,
    PAIR,
    SELLER,
    SPAN,
    Game,
)
from cdna.market.links import Terms, availability, link_buyers, prepare_sellers
from cdna.market.neighbours import COLUMN, Grid, Points, find_neighbours, grid_of
from cdna.market.radio import radio_of
from cdna.market.snapshot import Snapshot
from cdna.threads import threads_for

MAX_LINKS = 100_000_000
"""Pairs in range, times channels."""
_STRIP_COLUMNS = 9
"""A buyer's move is felt up to four ranges away, so moves on both sides of a strip never meet."""
_STRIP_BUYERS, _MOST_STRIPS = 700, 16


@dataclass(frozen=True, eq=False)
class Network:
    """A snapshot, with what follows from it before anyone chooses."""

    snapshot: Snapshot
    game: Game
    terms: Terms
    buyer_number: Ints
    """Each buyer's position in the snapshot. The game has its parties in order of place."""
    strips: list[tuple[int, int]]
    """Runs of buyers, from west to east. Those that are not adjacent can be searched at once."""

    @property
    def seller_number(self) -> Ints:
        return self.terms.seller_number

    def availability(self, links: Ints) -> Floats:
        shares = np.empty(len(links))
        _fill_availability(self.game, self.terms, links, shares)
        return shares

    def links_between(self, seller: Ints, channel: Ints) -> Ints:
        """The usable links to each buyer's `seller` (or NONE) and `channel`, by snapshot order."""
        wanted = np.stack([seller, channel], axis=1).astype(np.int64)[self.buyer_number]
        found = np.full(len(seller), NONE)
        _find_links(self.game, self.seller_number, wanted, found)
        return np.asarray(found[found != NONE])


def build_network(snapshot: Snapshot, open_channels: Bools | None = None) -> Network:
    buyers, sellers, radio = snapshot.buyers, snapshot.sellers, radio_of(snapshot.settings)
    with threads_for(len(buyers.id)) as spread:
        grid, others = spread(
            lambda side: grid_of(Points(side.x, side.y), radio.reach_m), [buyers, sellers]
        )
        near = find_neighbours(grid, others, radio.reach_m)
        if (most_links := len(near.party) * snapshot.channels) > MAX_LINKS:
            raise InputError(
                f"the market has {most_links:,} links in range, and the limit is {MAX_LINKS:,}. "
                "Use fewer channels, or split the market."
            )
        tasks = (
            lambda: _rows(buyers, GIVEN_OF_BUYER, BUYER, grid.point),
            lambda: _rows(sellers, GIVEN_OF_SELLER, SELLER, others.point),
            lambda: near.reverse(len(sellers.id)),
            lambda: _terms(snapshot, grid.point, others.point),
        )
        buyer_rows, seller_rows, near_seller, terms = spread(lambda task: task(), tasks)
        if open_channels is not None:
            terms.open_channels[:] = open_channels
        strips = _strips(grid)
        game = Game(
            buyer_rows,
            seller_rows,
            near,
            near_seller,
            np.empty(len(near.party), PAIR),
            np.empty(len(buyers.id), SPAN),
            np.empty(most_links + len(strips), LINK),  # Each strip needs one row to spare.
            snapshot.channels,
            float(snapshot.settings.switch_margin),
        )
        prepare_sellers(game, terms, 0, len(sellers.id))

        def link(number: int) -> None:
            first, end = strips[number]
            link_buyers(game, terms, first, end, int(near.start[first]) * game.channels + number)

        spread(link, range(len(strips)))
    return Network(snapshot, game, terms, grid.point, strips)


def _rows(table: Any, given: tuple[str, ...], kind: np.dtype[np.void], order: Ints) -> Rows:
    columns = np.zeros((len(kind.names or ()), len(order)))
    for column, name in zip(columns, given, strict=False):
        getattr(table, name).take(order, out=column, mode="clip")
    return np.ascontiguousarray(columns.T).view(kind).reshape(-1)


def _terms(snapshot: Snapshot, buyer_number: Ints, seller_number: Ints) -> Terms:
    settings, overrides = snapshot.settings, snapshot.overrides
    start = offsets(np.bincount(overrides.buyer, minlength=len(buyer_number)))
    return Terms(
        radio_of(settings),
        float(settings.trust_threshold),
        float(settings.max_spare_share),
        settings.max_preferences,
        np.ones(snapshot.channels, bool),
        snapshot.sellers.availability.take(seller_number, axis=0),
        seller_number,
        start[buyer_number],
        start[buyer_number + 1],
        overrides.seller,
        overrides.availability,
        overrides.trust_in_seller,
        overrides.trust_in_buyer,
    )


def _strips(grid: Grid) -> list[tuple[int, int]]:
    count = len(grid.key)
    least = max(_STRIP_BUYERS, count // _MOST_STRIPS * 7 // 8)
    edges = [0]
    while count - edges[-1] >= 2 * least:
        west, east = (
            (grid.key[at] + COLUMN // 2) // COLUMN for at in (edges[-1], edges[-1] + least)
        )
        next_column = max(west + _STRIP_COLUMNS, east)
        edges.append(int(np.searchsorted(grid.key, next_column * COLUMN - COLUMN // 2)))
    return [(first, end) for first, end in pairwise([*edges, count]) if first < end]


@kernel
def _find_links(game: Game, seller_number: Ints, wanted: Ints, found: Ints) -> None:
    for buyer, span in enumerate(game.spans):
        for link in range(span.start, span.end):
            row = game.links[link]
            if row.channel == wanted[buyer, 1] and seller_number[row.seller] == wanted[buyer, 0]:
                found[buyer] = link


@kernel
def _fill_availability(game: Game, terms: Terms, links: Ints, shares: Floats) -> None:
    for number, link in enumerate(links):
        shares[number] = availability(game, terms, link)
