"""What a bidder must do, and what it is told about its user's orders."""

import math
from collections.abc import Callable
from random import Random
from typing import NamedTuple, Protocol


class OrderResult(NamedTuple):
    """What came of one user's bid or offer in one round. Prices are in credits a GB."""

    sells: bool
    true_limit: float | None
    """The limit price that the trace or the settings give the user, or None if it has none."""
    asked: float | None
    """The limit price that the order carried."""
    volume_gb: float = 0.0
    """The volume agreed in all of the user's trades, which is 0 if it did not trade."""
    price: float | None = None
    """The trades' mean price by volume, before subsidy and commission, or None without a trade."""
    delivered_gb: float = 0.0
    net: float = 0.0
    """The credits that were settled: what a seller kept, or the negative of what a buyer paid."""

    @property
    def surplus(self) -> float:
        """The credits that the user gained, if a delivered GB is worth its true limit to it.

        A seller without a limit has no cost. A buyer without one has no known value, which is NaN.
        """
        if self.true_limit is None:
            return self.net if self.sells else math.nan
        worth = self.true_limit * self.delivered_gb
        return self.net - worth if self.sells else self.net + worth


class Bidder(Protocol):
    """The strategy of one user, on one side of one market.

    In each round in which the user places an order there, `limit` is called and then `learn`.
    """

    def limit(self, true_limit: float | None) -> float | None:
        """Return a buyer's `max_price` or a seller's `min_price`. None means no limit."""

    def learn(self, result: OrderResult) -> None:
        """Take in what came of the order that was just priced."""


BidderFactory = Callable[[bool, Random], Bidder]
"""A class or a function that makes a bidder from whether its user sells, and its random numbers."""


def require_methods(bidder: object) -> None:
    """Raise `TypeError` if a bidder, or its class, lacks a method of the protocol."""
    for method in ("limit", "learn"):
        if not callable(getattr(bidder, method, None)):
            raise TypeError(f"it has no method `{method}`")
