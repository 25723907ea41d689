"""Building a snapshot's network: who is near whom, and which links are usable."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from cdna.errors import InputError
from cdna.market.groups import find_groups
from cdna.market.link_listing import availability, link_buyers, prepare_sellers
from cdna.market.neighbours import Neighbours, Points, find_neighbours, grid_of
from cdna.market.pair_gains import gains_by_pair, with_gains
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
from cdna.rules.payments import max_cost_a_gb

MAX_LINKS = 100_000_000
"""The limit on a market's number of pairs in range, multiplied by its number of channels."""


@dataclass(frozen=True, eq=False)
class Network:
    """A snapshot, with everything that can be derived from it before any matching is chosen."""

    snapshot: Snapshot
    """The snapshot, with the gains that its radio model gave."""
    tables: MarketTables
    rules: LinkRules
    buyer_number: Ints
    """The position in the snapshot of each buyer in `tables`, which sorts parties by location."""
    strips: list[tuple[int, int]]
    """Ranges of buyer rows, from west to east. Non-adjacent strips can be searched in parallel."""

    @property
    def seller_number(self) -> Ints:
        """The position in the snapshot of each seller in `tables`."""
        return self.rules.seller_number

    @cached_property
    def group(self) -> Ints:
        """The group of each buyer in `tables`. Nothing in one group affects another's matching."""
        return find_groups(self.tables)

    def availability(self, links: Ints) -> Floats:
        """Return how often the channel of each of these `links` is free."""
        shares = np.empty(len(links))
        _fill_availability(self.tables, self.rules, links, shares)
        return shares

    def links_between(self, seller: Ints, channel: Ints) -> Ints:
        """Return the link from each buyer to its given `seller` and `channel`, where it is usable.

        Both arrays have an item for each buyer, in snapshot order. `seller` holds positions in the
        snapshot, or NONE for a buyer that has no seller.
        """
        wanted = np.stack([seller, channel], axis=1).astype(np.int64)[self.buyer_number]
        found = np.full(len(seller), NONE)
        _find_links(self.tables, self.seller_number, wanted, found)
        return np.asarray(found[found != NONE])


def build_network(snapshot: Snapshot, open_channels: Bools | None = None) -> Network:
    """Find the neighbours and the usable links of every party in `snapshot`.

    `open_channels` has a flag for each channel. By default, all channels are open.

    Raises:
        InputError: if the market has more than `MAX_PAIRS` pairs or `MAX_LINKS` links in range,
            or if its radio model is missing or gives a wrong answer.
    """
    buyers, sellers, radio = snapshot.buyers, snapshot.sellers, radio_of(snapshot.settings)
    with threads_for(len(buyers.id)) as parallel_map:
        # A fixed seller's place in the snapshot can depend on how many others there are.
        sides = [(buyers, False), (sellers, snapshot.settings.isolate_groups)]
        grid, others = parallel_map(
            lambda side: grid_of(Points(side[0].x, side[0].y), radio.reach_m, side[1]), sides
        )
        near = find_neighbours(grid, others, radio.reach_m)
        if (most_links := len(near.party) * snapshot.channels) > MAX_LINKS:
            raise InputError(
                f"the market has {most_links:,} links in range, and the limit is {MAX_LINKS:,}. "
                "Use fewer channels, or split the market."
            )
        snapshot = with_gains(snapshot)
        tasks = (
            lambda: _rows(buyers, GIVEN_OF_BUYER, BUYER, grid.point),
            lambda: _rows(sellers, GIVEN_OF_SELLER, SELLER, others.point),
            lambda: near.reverse(len(sellers.id)),
            lambda: _link_rules(snapshot, near, grid.point, others.point),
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
            np.empty(most_links + len(strips), LINK),  # Each strip needs one spare row.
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
    """Return the `given` columns of `table` as rows of dtype `kind`, arranged in `order`."""
    columns = np.zeros((len(kind.names or ()), len(order)))
    for column, name in zip(columns, given, strict=False):
        getattr(table, name).take(order, out=column, mode="clip")
    return np.ascontiguousarray(columns.T).view(kind).reshape(-1)


def _link_rules(
    snapshot: Snapshot, near: Neighbours, buyer_number: Ints, seller_number: Ints
) -> LinkRules:
    settings, overrides = snapshot.settings, snapshot.overrides
    start = offsets(np.bincount(overrides.buyer, minlength=len(buyer_number)))
    return LinkRules(
        radio_of(settings),
        float(settings.trust_threshold),
        float(settings.max_spare_share),
        max_cost_a_gb(settings),
        settings.max_preferences,
        np.ones(snapshot.channels, bool),
        snapshot.sellers.availability.take(seller_number, axis=0),
        seller_number,
        gains_by_pair(overrides, near, buyer_number, seller_number),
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
