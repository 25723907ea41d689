"""Letting bidders price the orders of the users who follow them, and telling them the results."""

import reprlib
from collections import defaultdict
from collections.abc import Callable, Sequence
from numbers import Real
from random import Random
from typing import Any, NamedTuple, cast

from msgspec.structs import replace

from cdna.documents.wording import quoted
from cdna.errors import InputError
from cdna.model.events import Bid, Input, Match, Offer, Order
from cdna.model.ranges import MAX_CREDITS
from cdna.model.records import Trade
from cdna.model.units import BYTES_PER_GB, MICRO_PER_CREDIT
from cdna.numeric.draws import draw
from cdna.simulation.bidders import BIDDERS
from cdna.simulation.bidders.protocol import Bidder, OrderResult, require_methods
from cdna.simulation.delivery import Delivery
from cdna.simulation.feed import Feed, FeedRound


class _Fill(NamedTuple):
    """One side's part in one trade, or the sum of its parts in several."""

    volume_gb: float
    bill: float
    delivered_gb: float
    net: float


class Followers:
    """The users of a feed who follow `devices.bidder`, each with bidders of its own.

    Nothing here is stored. A resumed replay starts from its first round, and so learns it again.
    """

    def __init__(self, feed: Feed) -> None:
        devices, population = feed.settings.devices, feed.population
        self._name, self._seed = devices.bidder, feed.settings.seed
        self._factory = BIDDERS.named(devices.bidder)
        follows = (draw(population.keys, "follows") < devices.bidder_share)[population.owner]
        self._users = {name for name, yes in zip(population.names, follows, strict=True) if yes}
        self._bidders: dict[tuple[str, str, bool], Bidder] = {}
        """Each bidder, by its market, its user and whether it sells."""
        self._open = defaultdict[str, dict[str, OrderResult]](dict)
        """The followers' orders in each market's open round, by user, as yet without trades."""

    def priced(self, fed: FeedRound) -> FeedRound:
        """Return the round with the bidders' limits in place of their users' true ones."""
        events = {
            market: [self._priced(market, event) for event in sent]
            for market, sent in fed.events.items()
        }
        return fed._replace(events=events)

    def learn(
        self, market: str, matches: Sequence[Match], trades: Sequence[Trade], delivery: Delivery
    ) -> None:
        """Tell each bidder that priced an order in the market's last round what came of it."""
        fills = _fills(matches, trades, delivery)
        for user, result in self._open.pop(market, {}).items():
            if user in fills:
                volume_gb, bill, delivered_gb, net = map(sum, zip(*fills[user], strict=True))
                price = bill / volume_gb if volume_gb else None
                result = result._replace(
                    volume_gb=volume_gb, price=price, delivered_gb=delivered_gb, net=net
                )
            self._call(user, self._bidders[market, user, result.sells].learn, result)

    def _priced(self, market: str, event: Input) -> Input:
        if not isinstance(event, Bid | Offer) or event.user not in self._users:
            return event
        if isinstance(event, Offer):
            return replace(event, min_price=self._ask(market, event, event.min_price))
        return replace(event, max_price=self._ask(market, event, event.max_price))

    def _ask(self, market: str, order: Order, true_limit: float | None) -> float | None:
        """Return the limit that the user's bidder sets, and keep it until the round closes."""
        user, sells = order.user, isinstance(order, Offer)
        if (market, user, sells) not in self._bidders:
            self._bidders[market, user, sells] = self._new_bidder(market, user, sells)
        answer = self._call(user, self._bidders[market, user, sells].limit, true_limit)
        asked = None if answer is None else self._as_price(user, answer)
        self._open[market][user] = OrderResult(sells, true_limit, asked)
        return asked

    def _as_price(self, user: str, answer: object) -> float:
        is_number = isinstance(answer, Real) and not isinstance(answer, bool)
        if is_number and 0 <= cast(float, answer) <= MAX_CREDITS:
            return float(cast(float, answer))
        allowed = f"a price from 0 to {MAX_CREDITS:,.0f}, or None for no limit"
        raise self._error(user, f"`limit` returned {reprlib.repr(answer)}. It must be {allowed}")

    def _new_bidder(self, market: str, user: str, sells: bool) -> Bidder:
        random = Random(f"{self._seed}/{user}/{market}/{sells}")
        bidder: Bidder = self._call(user, self._factory, sells, random)
        try:
            require_methods(bidder)
        except TypeError as error:
            raise self._error(user, f"it made a {type(bidder).__name__}, and {error}") from None
        return bidder

    def _call(self, user: str, function: Callable[..., Any], *arguments: object) -> Any:
        try:
            return function(*arguments)
        except Exception as error:  # A plug-in can raise anything.
            raise self._error(user, f"{type(error).__name__}: {error}") from error

    def _error(self, user: str, what: str) -> InputError:
        return InputError(f"the bidder {quoted(self._name)} failed for {quoted(user)}: {what}.")


def _fills(
    matches: Sequence[Match], trades: Sequence[Trade], delivery: Delivery
) -> dict[str, list[_Fill]]:
    """Return each user's parts in a round's trades."""
    fills = defaultdict[str, list[_Fill]](list)
    shares = zip(delivery.delivered.tolist(), delivery.settled.tolist(), strict=True)
    for match, trade, (delivered, settled) in zip(matches, trades, shares, strict=True):
        volume_gb = match.volume_bytes / BYTES_PER_GB
        bill = volume_gb * match.price_micro / MICRO_PER_CREDIT
        nets_micro = {match.buyer: trade.buyer_net_micro, match.seller: trade.seller_net_micro}
        for user, net_micro in nets_micro.items():
            net = settled * net_micro / MICRO_PER_CREDIT
            fills[user].append(_Fill(volume_gb, bill, delivered * volume_gb, net))
    return fills
