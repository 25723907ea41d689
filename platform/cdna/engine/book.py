"""From the standing orders to a round's snapshot."""

import math
from collections.abc import Sequence
from itertools import repeat
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from cdna.arrays import NONE, Floats, Ints
from cdna.engine.state import State
from cdna.events import Bid, Offer, Order
from cdna.market.neighbours import Points, pairs_in_range
from cdna.market.snapshot import Buyers, Overrides, Sellers, Snapshot
from cdna.records import Trade
from cdna.settings import Settings
from cdna.trust.reputation import Reputation
from cdna.units import BYTES_PER_GB, POINTS


class Book(NamedTuple):
    """A snapshot, with the user number of each of its parties, in ascending order."""

    snapshot: Snapshot
    buyers: Ints
    sellers: Ints

    def seats(self, trades: Sequence[Trade], users: int) -> tuple[Ints, Ints]:
        """The seller, or NONE, and the channel that each buyer has in `trades`."""
        buyer, seller, channel = (
            np.fromiter(map(attrgetter(name), trades), np.int64, len(trades))
            for name in ("buyer", "seller", "channel")
        )
        position, seat = np.full(users, NONE), np.full((2, users), NONE)
        position[self.sellers] = np.arange(len(self.sellers))
        seat[:, buyer] = position[seller], channel
        return seat[0, self.buyers], seat[1, self.buyers]


def open_book(state: State, settings: Settings, reputation: Reputation, round_number: int) -> Book:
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
    snapshot = Snapshot(settings.channels, settings.market, buyers, sellers, overrides)
    return Book(snapshot, buyer_users, seller_users)


def _buyers(bids: Sequence[Bid], subsidy: Floats, settings: Settings) -> Buyers:
    return Buyers(
        id=[bid.user for bid in bids],
        duration_s=_durations_s(bids, settings),
        max_gb=np.array([bid.max_gb or math.inf for bid in bids], float),
        subsidy=subsidy,
        **_columns(bids, "x", "y", "start_s", "plan_gb", "min_sinr_db"),
    )


def _sellers(
    offers: Sequence[Offer], revenue_share: Floats, sold_gb: Floats, settings: Settings
) -> Sellers:
    plan_gb = np.array([offer.plan_gb for offer in offers], float)
    spare_gb = np.array(
        [o.plan_gb / 2 if o.spare_gb is None else o.spare_gb for o in offers], float
    )
    spare_gb = np.minimum(spare_gb, settings.market.max_spare_share * plan_gb)
    always = [1.0] * settings.channels
    availability = np.array([offer.availability or always for offer in offers], float)
    return Sellers(
        id=[offer.user for offer in offers],
        duration_s=_durations_s(offers, settings),
        plan_gb=np.maximum(plan_gb - sold_gb, 0),
        spare_gb=np.maximum(spare_gb - sold_gb, 0),
        revenue_share=revenue_share,
        availability=availability.reshape(-1, settings.channels),
        **_columns(offers, "x", "y", "start_s", "plan_price", "energy_cost"),
    )


def _durations_s(orders: Sequence[Order], settings: Settings) -> Floats:
    """An order ends with its round at the latest."""
    wanted_s = np.array([order.duration_s or math.inf for order in orders], float)
    rest_s = settings.round_s - _columns(orders, "start_s")["start_s"]
    return np.asarray(np.minimum(wanted_s, rest_s))


def _columns(orders: Sequence[Order], *names: str) -> dict[str, Floats]:
    return {name: np.fromiter(map(attrgetter(name), orders), float) for name in names}
