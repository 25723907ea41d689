"""Builds a round's snapshot from the standing orders."""

from collections.abc import Sequence
from itertools import chain, repeat
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from cdna.engine.state import State
from cdna.market.neighbours import Points, pairs_in_range
from cdna.market.snapshot import Buyers, Overrides, Sellers, Snapshot
from cdna.model.events import Bid, Offer, Order
from cdna.model.records import Trade
from cdna.model.units import BYTES_PER_GB, POINTS
from cdna.numeric.arrays import NONE, Floats, Ints
from cdna.rules.links import spare_gb
from cdna.settings import Settings
from cdna.trust.reputation import Reputation


class Book(NamedTuple):
    """A round's snapshot, with the user numbers of its buyers and sellers in ascending order."""

    snapshot: Snapshot
    buyers: Ints
    sellers: Ints

    def assignments(self, trades: Sequence[Trade], users: int) -> tuple[Ints, Ints]:
        """Return the seller and the channel that each of the book's buyers has in `trades`.

        A seller is a position in the snapshot, or NONE if the buyer has no trade or its seller is
        not in the book. `users` is the number of users in the market.
        """
        buyer, seller, channel = (
            np.fromiter(map(attrgetter(name), trades), np.int64, len(trades))
            for name in ("buyer", "seller", "channel")
        )
        position, assigned = np.full(users, NONE), np.full((2, users), NONE)
        position[self.sellers] = np.arange(len(self.sellers))
        assigned[:, buyer] = position[seller], channel
        return assigned[0, self.buyers], assigned[1, self.buyers]


def misfit(order: Order, settings: Settings) -> str | None:
    """Return why an order's terms do not fit a market with these settings, or None if they do."""
    if order.start_s >= settings.round_s:
        return f"start_s is {order.start_s:g}, and a round lasts {settings.round_s} s"
    given = order.availability if type(order) is Offer else None
    if given is not None and len(given) != settings.channels:
        return f"availability has {len(given)} values for {settings.channels} channels"
    return None


def open_book(state: State, settings: Settings, reputation: Reputation, round_number: int) -> Book:
    """Build a round's book from the standing orders, with trust as it stands in that round."""
    users = np.fromiter(state.orders, np.int64, len(state.orders))
    orders = np.fromiter(state.orders.values(), object, len(users))
    buys = np.fromiter(map(isinstance, orders, repeat(Bid)), bool, len(users))
    by_user = np.argsort(users)
    buying, selling = by_user[buys[by_user]], by_user[~buys[by_user]]
    bids, offers = orders[buying].tolist(), orders[selling].tolist()
    buyer_users, seller_users = users[buying], users[selling]

    subsidy = reputation.shares(buyer_users, round_number) / POINTS
    buyers = _buyers(bids, subsidy, settings)
    revenue_share = reputation.shares(seller_users, round_number) / POINTS
    sold_gb = (
        np.array(list(map(state.sold_bytes.get, seller_users.tolist(), repeat(0)))) / BYTES_PER_GB
    )
    sellers = _sellers(offers, revenue_share, sold_gb, settings)
    sellers.availability[:, state.closed_channels] = 0

    places = Points(buyers.x, buyers.y), Points(sellers.x, sellers.y)
    buyer, seller = pairs_in_range(*places, settings.market.range_m)
    pair = buyer_users[buyer], seller_users[seller]
    overrides = Overrides(
        buyer,
        seller,
        sellers.availability[seller],
        trust_in_seller=reputation.trust(pair[0], pair[1], round_number) / POINTS,
        trust_in_buyer=reputation.trust(pair[1], pair[0], round_number) / POINTS,
    )
    snapshot = Snapshot(
        settings.channels, settings.market, buyers, sellers, overrides, settings.seed
    )
    return Book(snapshot, buyer_users, seller_users)


def _buyers(bids: Sequence[Bid], subsidy: Floats, settings: Settings) -> Buyers:
    columns = _columns(bids, settings, "plan_gb", "min_sinr_db", "max_gb", "max_price")
    columns["max_gb"][np.isnan(columns["max_gb"])] = np.inf
    return Buyers(id=[bid.user for bid in bids], subsidy=subsidy, **columns)


def _sellers(
    offers: Sequence[Offer], revenue_share: Floats, sold_gb: Floats, settings: Settings
) -> Sellers:
    """Return the sellers, with what each has sold taken off its plan and its spare volume."""
    terms = ("plan_gb", "spare_gb", "plan_price", "min_price", "energy_cost")
    columns = _columns(offers, settings, *terms)
    plan_gb, offered_gb = columns.pop("plan_gb"), columns.pop("spare_gb").tolist()
    max_share = repeat(float(settings.market.max_spare_share))
    period_gb = np.fromiter(map(spare_gb, plan_gb.tolist(), offered_gb, max_share), float)
    always = [1.0] * settings.channels
    availability = chain.from_iterable(offer.availability or always for offer in offers)
    return Sellers(
        id=[offer.user for offer in offers],
        plan_gb=np.maximum(plan_gb - sold_gb, 0),
        spare_gb=np.maximum(period_gb - sold_gb, 0),
        revenue_share=revenue_share,
        availability=np.fromiter(availability, float).reshape(-1, settings.channels),
        **columns,
    )


def _columns(orders: Sequence[Order], settings: Settings, *more: str) -> dict[str, Floats]:
    """Return columns for the orders' places and times and the fields in `more`, with NaN for None.

    A duration that is missing or too long is set so that the order ends with its round.
    """
    names = ("x", "y", "start_s", "duration_s", *more)
    cells = np.fromiter(chain.from_iterable(map(attrgetter(*names), orders)), float)
    columns = dict(zip(names, cells.reshape(-1, len(names)).T.copy(), strict=True))
    columns["duration_s"] = np.fmin(columns["duration_s"], settings.round_s - columns["start_s"])
    return columns
