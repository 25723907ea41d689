"""The engine that runs one market from round to round."""

from bisect import bisect_right
from collections.abc import Callable
from itertools import repeat
from operator import attrgetter
from typing import Any, Self

import msgspec

from cdna.clearing import Clearing, solve
from cdna.documents.wording import quoted
from cdna.engine.book import misfit, open_book
from cdna.engine.charter import charter_of, chartered, check_settings
from cdna.engine.reports import accept_report
from cdna.engine.state import OpenTrade, State
from cdna.engine.trades import pay_bases, trades_of
from cdna.engine.users import Users
from cdna.errors import CdnaError, InputError
from cdna.market.network import build_network
from cdna.market.past_round import PastRound
from cdna.model import events, records
from cdna.model.events import Refusal, RefusedError
from cdna.model.records import Charter, Round, Side
from cdna.model.units import POINTS
from cdna.numeric.arrays import NONE, array_from_bytes, array_to_bytes
from cdna.schemes.problem import Problem
from cdna.settings import Settings
from cdna.trust.reputation import ReportedTrade, Reputation


class ClosedRound(msgspec.Struct, frozen=True):
    """What a market tells its users when a round closes."""

    market: str
    matches: list[events.Match]
    unmatched: list[events.Unmatched]
    unstable: bool


class RoundResult(ClosedRound, frozen=True):
    """All that an engine knows about a round that it has closed."""

    round: Round
    """The records for the ledger."""
    scores: list[events.Score]
    clearing: Clearing
    orders: dict[int, events.Order]
    """The order that each user had in the round, by the user's number."""
    overload: str | None
    """Why the round could not be cleared, or None. If it could not, its orders were dropped."""


class _Saved(msgspec.Struct):
    """An engine as `Engine.save` encodes it. `trust` holds the trust model's arrays, by name."""

    market: str
    settings: Settings
    origin_s: int
    state: State
    trust: dict[str, bytes]


class Engine:
    """Takes events in order and closes rounds. The same calls always give the same results.

    Round `n` begins at `origin_s + n * round_s`.
    """

    def __init__(
        self, market: str, settings: Settings, origin_s: int, ledger_version: int = 1
    ) -> None:
        check_settings(settings)
        self.market, self.settings = market, settings
        self.charter = charter_of(settings, origin_s)
        self.state = State(unrecorded=[self.charter], ledger_version=ledger_version)
        self._reputation = Reputation(self.charter)
        self.users = Users(self.state.names, self.state.addresses)
        self._handlers: dict[type, Callable[[Any], object]] = {
            events.Bid: self._place,
            events.Offer: self._place,
            events.Withdraw: self._withdraw,
            events.Report: lambda report: accept_report(self.state, self.users, report),
            events.Register: self._register,
            events.Channel: self._set_channel,
        }

    def save(self) -> bytes:
        """Encode all that `load` needs to continue, in the middle of a round or between two."""
        trust = {
            name: array_to_bytes(array) for name, array in self._reputation.model.state().items()
        }
        saved = _Saved(self.market, self.settings, self.charter.origin_s, self.state, trust)
        return msgspec.msgpack.encode(saved)

    @classmethod
    def load(cls, data: bytes) -> Self:
        """Return an engine that continues from the bytes that `save` returned."""
        saved = msgspec.msgpack.decode(data, type=_Saved)
        engine = cls(saved.market, saved.settings, saved.origin_s)
        engine.state = saved.state
        engine._reputation.model.load_state(
            {name: array_from_bytes(each) for name, each in saved.trust.items()}
        )
        engine.users = Users(saved.state.names, saved.state.addresses)
        return engine

    @classmethod
    def continuing(cls, market: str, settings: Settings, charter: Charter) -> Self:
        """Make an engine into which to `restore` a recorded market.

        The market's `charter` overrides `settings`, and is not recorded a second time.
        """
        engine = cls(market, chartered(settings, charter), charter.origin_s)
        engine.state.unrecorded.clear()
        return engine

    def restore(self, round_: Round) -> None:
        """Take in the next round of an audited history, as if this engine had closed it."""
        trades = []
        for record in round_.records:
            match record:
                case records.User(_, address, qos):
                    self.users.register(f"0x{address.hex()}", f"0x{address.hex()}")
                    self._reputation.model.add_user(qos)
                case records.Report(trade, side):
                    self.state.open_trades[trade - self.state.trades].reported |= 1 << side
                    self.state.reports.append(record)
                case records.Trade():
                    trades.append(record)
        self._learn(round_.number)
        self._advance(round_.number, trades)

    @property
    def idle(self) -> bool:
        """Whether closing a round would change nothing."""
        return not (self.state.orders or self.state.open_trades or self.state.unrecorded)

    def apply(self, event: events.Input) -> None:
        """Take an event into the round that is open.

        Raises:
            RefusedError: if the market refuses the event, in which case nothing has changed.
        """
        self._handlers[type(event)](event)

    def check(self, order: events.Order) -> None:
        """Refuse an order whose terms do not fit this market."""
        if detail := misfit(order, self.settings):
            raise RefusedError(Refusal.OUT_OF_RANGE, detail)

    def close(self, number: int, failures: type[Exception] = InputError) -> RoundResult:
        """Close the open round as round `number`: learn from its reports, then clear it.

        If clearing raises one of `failures`, the orders are dropped, and `overload` says why.
        """
        state = self.state
        if number <= state.last_round:
            raise ValueError(f"round {number} cannot follow round {state.last_round}")
        reports, scores = self._learn(number)

        overload = None
        try:
            clearing, trades = self._clear(number, self.settings.scheme)
        except MemoryError:
            raise  # It might not happen again, and repeated work must give the same result.
        except failures as error:
            overload = str(error) if isinstance(error, CdnaError) else repr(error)
            state.orders, state.rounds_left = {}, {}
            clearing, trades = self._clear(number, "nearest")  # The scheme itself may be at fault.
        orders, shows_nets = state.orders, state.ledger_version >= 2
        bases = pay_bases(clearing, state.trades) if shows_nets else []
        round_ = Round(self.market, number, [*state.unrecorded, *reports, *scores, *trades, *bases])
        self._advance(number, trades)
        state.searched_groups = clearing.outcome.searched_groups.tolist()

        names, addresses = state.names, state.addresses
        return RoundResult(
            self.market,
            unstable=clearing.unstable,
            round=round_,
            matches=[
                events.Match(
                    number,
                    t.number,
                    names[t.buyer],
                    names[t.seller],
                    t.channel,
                    t.volume_bytes,
                    t.price_micro,
                    addresses[t.buyer],
                    addresses[t.seller],
                    t.buyer_net_micro if shows_nets else None,
                    t.seller_net_micro if shows_nets else None,
                )
                for t in trades
            ],
            unmatched=[
                events.Unmatched(number, buyer, reason) for buyer, reason in clearing.unmatched()
            ],
            scores=[
                events.Score(number, names[s.user], s.reliability / POINTS, s.standing / POINTS)
                for s in scores
            ],
            clearing=clearing,
            orders=orders,
            overload=overload,
        )

    def _register(self, event: events.Register) -> None:
        if self.users.register(event.user, event.address.lower()):
            address, number = bytes.fromhex(event.address[2:]), self.users.named[event.user]
            self.state.unrecorded.append(records.User(number, address, event.qos_class))
            self._reputation.model.add_user(event.qos_class)

    def _place(self, order: events.Order) -> None:
        """Make `order` its user's standing order, in place of any earlier one."""
        if order.start_s or type(order) is events.Offer:
            self.check(order)
        user = self.users.named.get(order.user)
        if user is None:
            raise RefusedError(Refusal.NOT_REGISTERED, f"{quoted(order.user)} has no address yet")
        state = self.state
        state.orders[user] = order
        if order.rounds > 1:
            state.rounds_left[user] = order.rounds - 1
        elif user in state.rounds_left:
            del state.rounds_left[user]

    def _withdraw(self, event: events.Withdraw) -> None:
        user = self.users.named.get(event.user, NONE)
        self.state.orders.pop(user, None)
        self.state.rounds_left.pop(user, None)

    def _set_channel(self, event: events.Channel) -> None:
        if event.channel >= self.settings.channels:
            detail = f"channel {event.channel} is not one of the market's {self.settings.channels}"
            raise RefusedError(Refusal.OUT_OF_RANGE, detail)
        others = [channel for channel in self.state.closed_channels if channel != event.channel]
        self.state.closed_channels = others if event.open else [*others, event.channel]

    def _learn(self, number: int) -> tuple[list[records.Report], list[records.Score]]:
        """Apply the round's reports to trust and to sold volumes, and return them with the scores.

        The reports are sorted first, so the result does not depend on the order of their arrival.
        """
        state, reported_trades = self.state, []
        if self._billing_period(number) != self._billing_period(state.last_round):
            state.sold_bytes.clear()
        reports = sorted(state.reports, key=lambda report: (report.trade, report.side))
        for report in reports:
            entry = state.open_trades[report.trade - state.trades]
            reported_trades.append(ReportedTrade(report, entry.trade, entry.round))
            this_period = self._billing_period(entry.round) == self._billing_period(number)
            if report.side == Side.BUYER and this_period:
                undelivered = entry.trade.volume_bytes * (POINTS - report.share) // POINTS
                state.sold_bytes[entry.trade.seller] -= undelivered
        return reports, self._reputation.learn(reported_trades, number)

    def _clear(self, number: int, scheme: str) -> tuple[Clearing, list[records.Trade]]:
        """Clear the standing orders, giving the scheme the last round's matching to start from."""
        book = open_book(self.state, self.settings, self._reputation, number)
        seller, channel = book.assignments(self.state.matching, len(self.state.names))
        past = PastRound(seller, channel, self.state.searched_groups)
        occasion = self._clock_s(number) // self.settings.round_s
        seed = (self.settings.seed * 1_000_003 + occasion) % 2**63
        problem = Problem(build_network(book.snapshot), seed, past, repeatable=True)
        clearing = solve(problem, scheme)
        return clearing, trades_of(clearing, book, self.state.trades)

    def _advance(self, number: int, trades: list[records.Trade]) -> None:
        """Move the state past round `number`: add its trades, and drop what has expired."""
        state = self.state
        oldest = number - self.settings.report_rounds
        del state.open_trades[: bisect_right(state.open_trades, oldest, key=attrgetter("round"))]
        state.open_trades += map(OpenTrade, trades, repeat(number))
        sold = state.sold_bytes
        for trade in trades:
            sold[trade.seller] = sold.get(trade.seller, 0) + trade.volume_bytes
        state.orders = {user: state.orders[user] for user in state.rounds_left}
        state.rounds_left = {user: left - 1 for user, left in state.rounds_left.items() if left > 1}
        state.matching = trades
        state.reports, state.unrecorded = [], []
        state.last_round, state.trades = number, state.trades + len(trades)

    def _billing_period(self, number: int) -> int:
        return self._clock_s(number) // self.settings.billing_period_s

    def _clock_s(self, number: int) -> int:
        """Return the time from which a round's seed and its billing period follow.

        Isolated groups go by Unix time, because a market's origin depends on who came first.
        """
        since_s = 0 if self.settings.market.isolate_groups else self.charter.origin_s
        return self.charter.time_s(number) - since_s
