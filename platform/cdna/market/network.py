"""From a snapshot to its game."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from cdna.errors import InputError
from cdna.market.link_listing import availability, link_buyers, prepare_sellers
from cdna.market.neighbours import Points, find_neighbours, grid_of
from cdna.market.snapshot import Snapshot
from cdna.market.strips import cut_into_strips
from cdna.market.tables import (
    BUYER,
    GIVEN_OF_BUYER,
    GIVEN_OF_SELLER,
    LINK,
    PAIR,
    SELLER,
    SPAN,
    MarketTables,
)
from cdna.numeric.arrays import NONE, Bools, Floats, Ints, Rows, offsets
from cdna.numeric.kernels import kernel
from cdna.numeric.threads import threads_for
from cdna.radio.path_loss import radio_of
from cdna.rules.links import LinkRules

MAX_LINKS = 100_000_000
"""Pairs in range, times channels."""


@dataclass(frozen=True, eq=False)
class Network:
    """A snapshot, with what follows from it before anyone chooses."""

    snapshot: Snapshot
    tables: MarketTables
    rules: LinkRules
    buyer_number: Ints
    """Each buyer's position in the snapshot. The game has its parties in order of place."""
    strips: list[tuple[int, int]]
    """Runs of buyers, from west to east. Those that are not adjacent can be searched at once."""

    @property
    def seller_number(self) -> Ints:
        return self.rules.seller_number

    def availability(self, links: Ints) -> Floats:
        shares = np.empty(len(links))
        _fill_availability(self.tables, self.rules, links, shares)
        return shares

    def links_between(self, seller: Ints, channel: Ints) -> Ints:
        """The usable links to each buyer's `seller` (or NONE) and `channel`, by snapshot order."""
        wanted = np.stack([seller, channel], axis=1).astype(np.int64)[self.buyer_number]
        found = np.full(len(seller), NONE)
        _find_links(self.tables, self.seller_number, wanted, found)
        return np.asarray(found[found != NONE])


def build_network(snapshot: Snapshot, open_channels: Bools | None = None) -> Network:
    buyers, sellers, radio = snapshot.buyers, snapshot.sellers, radio_of(snapshot.settings)
    with threads_for(len(buyers.id)) as parallel_map:
        grid, others = parallel_map(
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
            lambda: _link_rules(snapshot, grid.point, others.point),
        )
        buyer_rows, seller_rows, near_seller, rules = parallel_map(lambda task: task(), tasks)
        if open_channels is not None:
            rules.open_channels[:] = open_channels
        strips = cut_into_strips(grid)
        tables = MarketTables(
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
        prepare_sellers(tables, rules, 0, len(sellers.id))

        def link(number: int) -> None:
            first, end = strips[number]
            link_buyers(
                tables, rules, first, end, int(near.start[first]) * tables.channels + number
            )

        parallel_map(link, range(len(strips)))
    return Network(snapshot, tables, rules, grid.point, strips)


def _rows(table: Any, given: tuple[str, ...], kind: np.dtype[np.void], order: Ints) -> Rows:
    columns = np.zeros((len(kind.names or ()), len(order)))
    for column, name in zip(columns, given, strict=False):
        getattr(table, name).take(order, out=column, mode="clip")
    return np.ascontiguousarray(columns.T).view(kind).reshape(-1)


def _link_rules(snapshot: Snapshot, buyer_number: Ints, seller_number: Ints) -> LinkRules:
    settings, overrides = snapshot.settings, snapshot.overrides
    start = offsets(np.bincount(overrides.buyer, minlength=len(buyer_number)))
    return LinkRules(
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


@kernel
def _find_links(tables: MarketTables, seller_number: Ints, wanted: Ints, found: Ints) -> None:
    for buyer, span in enumerate(tables.spans):
        for link in range(span.start, span.end):
            row = tables.links[link]
            if row.channel == wanted[buyer, 1] and seller_number[row.seller] == wanted[buyer, 0]:
                found[buyer] = link


@kernel
def _fill_availability(tables: MarketTables, rules: LinkRules, links: Ints, shares: Floats) -> None:
    for number, link in enumerate(links):
        shares[number] = availability(tables, rules, link)
