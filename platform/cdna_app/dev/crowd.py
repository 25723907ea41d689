"""Simulated devices that walk about, trade in a live market, and report on each other."""

from collections.abc import Iterable

import numpy as np

from cdna.identity.signing import EMBEDDED, signed_report
from cdna.model.events import DEFAULT_MARKET, Bid, Input, Match, Offer
from cdna.settings import Settings
from cdna.simulation.delivery import simulate_delivery
from cdna.simulation.population import Population
from cdna_streams.clients.deduplicator import Deduplicator
from cdna_streams.clients.signer import MessageSigner, development_key_of
from cdna_streams.kafka.broker import Broker
from cdna_streams.wire.messages import LIVE, Result
from cdna_streams.wire.topics import Topic, market_key

KIOSK = Offer("kiosk", 0, 0, rounds=1_000_000)
"""A seller that stands apart from the crowd, so that a visitor who bids beside it is served."""
_DEVICES = 48
_NEAREST_M, _FARTHEST_M, _STEP_M = 2000, 4000, 40
_ACTIVE_SHARE = 0.7
_ORDER_ROUNDS = 2


class Crowd:
    """Devices in the market `main`, which behave as a replay's do. Each signs with its own key."""

    def __init__(self, broker: Broker, settings: Settings) -> None:
        self._broker, self._settings = broker, settings
        self._population = Population([f"phone-{n:02}" for n in range(_DEVICES)], settings)
        users = [*self._population.names, KIOSK.user]
        self._keys = {user: development_key_of(user, EMBEDDED) for user in users}
        self._signer, self._deduplicator = MessageSigner(EMBEDDED), Deduplicator()
        self._random = np.random.default_rng(settings.seed)
        self._positions_m = self._random.uniform(_NEAREST_M, _FARTHEST_M, (_DEVICES, 2))
        self._round = -1
        matches = broker.log_of(Topic.MATCHES, market_key(LIVE, DEFAULT_MARKET))
        broker.follow(broker.end_offsets([matches]))
        self._send(Topic.BIDS, KIOSK.user, KIOSK)

    def act(self, time_s: int, wait_s: float) -> None:
        """Move and place orders if a round has begun, and report on the matches of `wait_s`."""
        if (number := time_s // self._settings.round_s) > self._round:
            self._round = number
            self._move()
            self._place_orders(time_s)
        for message in self._broker.poll(wait_s):
            result = self._deduplicator.read(message)
            if isinstance(result, Result) and result.market == DEFAULT_MARKET:
                self._report((each for each in result.events if isinstance(each, Match)), time_s)

    def _move(self) -> None:
        steps_m = self._random.normal(0, _STEP_M, self._positions_m.shape)
        self._positions_m = np.clip(self._positions_m + steps_m, _NEAREST_M, _FARTHEST_M)

    def _place_orders(self, time_s: int) -> None:
        people = self._population
        availability = people.availability(people.keys, time_s).tolist()
        for n in np.flatnonzero(self._random.random(_DEVICES) < _ACTIVE_SHARE):
            user, (x, y) = people.names[n], self._positions_m[n].round().tolist()
            plan_gb, quality_db = float(people.plan_gb[n]), float(people.min_sinr_db[n])
            order = (
                Offer(
                    user, x, y, plan_gb=plan_gb, availability=availability[n], rounds=_ORDER_ROUNDS
                )
                if people.sells[n]
                else Bid(user, x, y, plan_gb=plan_gb, min_sinr_db=quality_db, rounds=_ORDER_ROUNDS)
            )
            self._send(Topic.BIDS, user, order)

    def _report(self, matches: Iterable[Match], time_s: int) -> None:
        """Report on the trades within the crowd. What a visitor delivers or pays is unknown."""
        known = self._population.identity_named
        own = {each.trade: each for each in matches if each.buyer in known and each.seller in known}
        trades = list(own.values())
        delivery = simulate_delivery(self._population, self._settings, trades, time_s)
        for report in delivery.reports(trades):
            key, match = self._keys[report.user], own[report.trade]
            signed = signed_report(key, EMBEDDED, DEFAULT_MARKET, match, report)
            self._send(Topic.REPORTS, report.user, signed)

    def _send(self, topic: Topic, user: str, event: Input) -> None:
        for output in self._signer.signed(self._keys[user], topic, DEFAULT_MARKET, [event]):
            self._broker.send(output)
