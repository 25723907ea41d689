"""Cutting a trace into rounds of bids and offers."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cdna.identity.signing import Domain
from cdna.market.neighbours import Points, pairs_in_range
from cdna.model import events
from cdna.model.ranges import MAX_PLAN_GB
from cdna.model.records import qos_class
from cdna.model.units import BYTES_PER_GB
from cdna.numeric.arrays import NONE, Floats, Ints
from cdna.radio.path_loss import radio_of
from cdna.settings import Settings
from cdna.simulation.defaults import completed, with_fixed_plans
from cdna.simulation.devices import Devices
from cdna.simulation.false_identities import with_false_identities
from cdna.simulation.measured_channels import MeasuredChannels
from cdna.simulation.population import Population
from cdna.simulation.presence import presence
from cdna.traces.trace import Sessions, Trace

_MS = 1000
_ALL_FIXED = 500
"""If a market has more fixed sellers than this, only those in range of someone join a round."""


class FeedRound(NamedTuple):
    """The registrations, bids and offers that the simulated users send in one round."""

    number: int
    time_s: int
    events: dict[str, list[events.Input]]
    """The events for each market that closes this round.

    A market with no orders still closes if it was active in the round before, to take in reports.
    """


class _Parties(NamedTuple):
    """The users who are present in a round, with one row for each user in each market."""

    session: Sessions
    """The user's longest session within the round, which gives its position and its role."""
    start_s: Floats
    duration_s: Floats
    demand_gb: Floats


class Feed:
    """A trace as a sequence of rounds to send to the markets.

    It has each round in which anyone is present, and also the round after it, in which the reports
    on its trades arrive.
    """

    def __init__(
        self,
        trace: Trace,
        settings: Settings,
        domain: Domain | None = None,
        origin_s: int | None = None,
    ) -> None:
        """Sign reports for `domain` if it is given, and count rounds from `origin_s` if it is."""
        self.trace, self.settings, self.devices = trace, settings, Devices(settings.seed, domain)
        self.population = Population(trace.users, settings)
        self.population.take_from(trace)
        sessions, fixed = presence(trace, settings, self.population.keys)
        sessions = completed(sessions, self.population, settings)
        self._sessions = sessions = with_false_identities(sessions, self.population, settings)
        self._keys = self.population.keys[self.population.owner]
        fixed = with_fixed_plans(fixed, settings)
        self._fixed = completed(fixed, self.population, settings)
        self._measured = trace.spectrum and MeasuredChannels(trace, trace.spectrum, settings)
        round_ms = settings.round_s * _MS
        first_s = int(sessions.start_ms[0] // round_ms) * settings.round_s
        self.origin_s = first_s if origin_s is None else origin_s
        self._first = (sessions.start_ms - self.origin_s * _MS) // round_ms
        self._last = (sessions.end_ms - 1 - self.origin_s * _MS) // round_ms

    def __len__(self) -> int:
        reach = np.maximum.accumulate(self._last + 1)
        empty = np.maximum(self._first[1:] - reach[:-1] - 1, 0).sum()
        return int(reach[-1] + 1 - self._first[0] - empty)

    def __iter__(self) -> Iterator[FeedRound]:
        registered: set[tuple[int, int]] = set()
        active, begun, number = np.empty(0, np.int64), 0, 0
        trading: list[str] = []
        while trading or begun < len(self._first):
            if not trading:
                number = int(self._first[begun])
            upto = int(np.searchsorted(self._first, number, side="right"))
            active = np.concatenate([active[self._last[active] >= number], np.arange(begun, upto)])
            time_s = self.origin_s + number * self.settings.round_s
            orders = self._events(active, time_s, registered) if len(active) else {}
            closing = sorted({*orders, *trading})
            yield FeedRound(number, time_s, {market: orders.get(market, []) for market in closing})
            trading, begun, number = list(orders), upto, number + 1

    def _parties(self, active: Ints, time_s: int) -> _Parties:
        """Merge the `active` sessions into one party for each user in each market."""
        sessions = self._sessions
        start_ms, end_ms = (
            np.clip(column[active] - time_s * _MS, 0, self.settings.round_s * _MS)
            for column in (sessions.start_ms, sessions.end_ms)
        )
        share = (end_ms - start_ms) / (sessions.end_ms[active] - sessions.start_ms[active])
        party = sessions.market[active] * len(self._keys) + sessions.user[active]
        order = np.lexsort((start_ms - end_ms, party))
        first = np.flatnonzero(np.diff(party[order], prepend=-1))
        start_ms = np.minimum.reduceat(start_ms[order], first)
        end_ms = np.maximum.reduceat(end_ms[order], first)
        demand_bytes = np.ceil(np.add.reduceat((share * sessions.bytes[active])[order], first))
        return _Parties(
            sessions.take(active[order[first]]),
            start_ms / _MS,
            (end_ms - start_ms) / _MS,
            np.minimum(demand_bytes / BYTES_PER_GB, MAX_PLAN_GB),
        )

    def _with_fixed(self, parties: _Parties) -> _Parties:
        """Add the fixed sellers to each market in which someone is present."""
        present, joining, radio = parties.session, [], radio_of(self.settings.market)
        radius_m = radio.reach_m if self.settings.devices.isolate_draws else radio.range_m
        for market in np.unique(present.market) if len(self._fixed.user) else ():
            fixed = self._fixed.take(np.isin(self._fixed.market, (market, NONE)))
            if len(fixed.user) > _ALL_FIXED:
                there = present.take(present.market == market)
                places = Points(fixed.x, fixed.y), Points(there.x, there.y)
                fixed = fixed.take(np.unique(pairs_in_range(*places, radius_m)[0]))
            joining.append(fixed._replace(market=np.full(len(fixed.user), market)))
        if not joining:
            return parties
        count = sum(len(each.user) for each in joining)
        return _Parties(
            Sessions.joined([present, *joining]),
            np.append(parties.start_s, np.zeros(count)),
            np.append(parties.duration_s, np.full(count, self.settings.round_s)),
            np.append(parties.demand_gb, np.zeros(count)),
        )

    def _availability(self, present: Sessions, time_s: int) -> Floats:
        """Return the availability of each channel, with a row for each seller who is `present`."""
        sells = present.sells > 0
        if self._measured:
            return self._measured.availability(present.x[sells], present.y[sells], time_s)
        return self.population.availability(self._keys[present.user[sells]], time_s)

    def _events(
        self, active: Ints, time_s: int, registered: set[tuple[int, int]]
    ) -> dict[str, list[events.Input]]:
        """Return each market's orders, with a registration before a user's first one there."""
        parties, devices = self._with_fixed(self._parties(active, time_s)), self.settings.devices
        at = parties.session
        availability = iter(self._availability(at, time_s).tolist())
        limit = np.where(at.sells > 0, at.min_price, at.max_price)
        users = _rows(at.market, at.user, at.sells, at.min_sinr_db, parties.demand_gb)
        shared = _rows(at.x, at.y, parties.start_s, parties.duration_s, at.plan_gb)
        terms = _rows(at.spare_gb, at.energy_cost, np.where(np.isnan(limit), np.array(None), limit))

        by_market: dict[str, list[events.Input]] = {}
        for who, order, (spare_gb, energy_cost, price) in zip(users, shared, terms, strict=True):
            market, user, sells, min_sinr_db, demand_gb = who
            name = self.population.names[user]
            sent = by_market.setdefault(self.trace.markets[market], [])
            if (market, user) not in registered:
                registered.add((market, user))
                address = self.devices.address_of(name)
                sent.append(events.Register(name, address, qos_class(min_sinr_db)))
            if sells:  # An order stands for 1 round, since a device sends a new one in each.
                order += (spare_gb, next(availability), devices.plan_price, energy_cost, 1, price)
                sent.append(events.Offer(name, *order))
            elif demand_gb != 0:
                # The demand is NaN if the trace has no byte count. The bid then has no size.
                order += (min_sinr_db, demand_gb if demand_gb > 0 else None, 1, price)
                sent.append(events.Bid(name, *order))
        return by_market


def _rows(*columns: NDArray[Any]) -> Iterator[Any]:
    return zip(*(column.tolist() for column in columns), strict=True)
