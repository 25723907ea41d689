"""The audit of every committed round of a ledger, and its verdict."""

from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import replace

import msgspec
import numpy as np

from cdna.documents.wording import plural, quoted
from cdna.engine.book import Book, misfit
from cdna.errors import InputError
from cdna.identity.signing import Domain
from cdna.market.pair_gains import with_gains
from cdna.model.events import Order
from cdna.model.records import Commitment, Trade, trade_id
from cdna.plugins import MissingPluginError, PluginError
from cdna.radio.gains import MAX_GAIN_DB
from cdna.settings import Settings, differences
from cdna_ledger.audit.rounds.history import (
    FollowedRound,
    past_rounds,
    round_name,
)
from cdna_ledger.audit.rounds.matching import Known, MatchingAudit
from cdna_ledger.audit.rounds.opened import EvidenceError, OpenedRound, commitment_of, open_round
from cdna_ledger.audit.rounds.orders import OrderAudit
from cdna_ledger.chain.contract import Ledger
from cdna_ledger.evidence.file import EvidenceFile
from cdna_ledger.history.faults import Faults
from cdna_ledger.history.reader import HistoryReader

_PROMISES_STABILITY = "distributed"
_CHANGES_SHOWN = 5


class RoundsVerdict(msgspec.Struct, kw_only=True):
    """The result of a round audit: how much it checked, what it left out, and its faults."""

    rounds: int = 0
    orders: int = 0
    trades: int = 0
    gateway_orders: int = 0
    """The orders that a gateway signed, and their users did not."""
    unchecked_rounds: int = 0
    """The committed rounds that are later than all the evidence of their market."""
    faults: list[str] = []
    unchecked: list[str] = []
    """What was not checked, and how to check it."""
    notes: list[str] = []

    @property
    def ok(self) -> bool:
        """Whether there is no fault, and the evidence reaches as far as the audit."""
        return not (self.faults or self.unchecked_rounds)

    def extent(self) -> str:
        """Say in words how many orders, trades and rounds were checked."""
        return (
            f"{plural(self.orders, 'order')} and {plural(self.trades, 'trade')} in "
            f"{plural(self.rounds, 'round')}"
        )


def audit_rounds(
    ledger: Ledger,
    evidence: EvidenceFile,
    *,
    first: int = 0,
    end: int | None = None,
    whole: bool = False,
    on_progress: Callable[[int, int], None] = lambda done, total: None,
) -> RoundsVerdict:
    """Check the rounds that end in the batches from `first` up to `end` against `evidence`.

    If the evidence should be `whole`, it is a fault for it to end before those rounds do.
    """
    audit = RoundAudit(ledger.domain, evidence, whole)
    history = HistoryReader(ledger, audit.faults, end)
    inherited = ledger.inherited_batches
    for followed in past_rounds(history.rounds(), audit.faults.add):
        if followed.batch >= max(first, inherited):
            audit.check(followed)
        on_progress(followed.batch + 1, history.end)
    if end is not None and history.end < end:
        audit.faults.add(f"the ledger has {plural(history.end, 'batch')}, and should have {end:,}")
    verdict = audit.finish()
    if inherited:
        verdict.unchecked.append(
            f"The first {plural(inherited, 'batch')} came from an earlier contract. Version 1 has "
            "no commitments, and the rounds of a later version are audited at their own contract."
        )
    if outside := max(first - inherited, 0) + history.tip.batches - history.end:
        verdict.unchecked.append(
            f"The contract has {plural(outside, 'batch')} before or after the audited ones."
        )
    verdict.notes += [
        f"The {round_name(begun.round)} is partly recorded, and left out."
        for begun in history.unfinished.values()
    ]
    return verdict


class RoundAudit:
    """Checks rounds in the order in which they were recorded, and gathers the verdict."""

    def __init__(self, domain: Domain, evidence: EvidenceFile, whole: bool) -> None:
        self._domain, self._evidence, self._whole = domain, evidence, whole
        self.faults, self._verdict = Faults(), RoundsVerdict()
        self._orders: dict[str, OrderAudit] = {}
        self._settings: dict[str, Settings] = {}
        self._changes: list[str] = []
        self._remarks = Counter[str]()
        """How many rounds are "unstable", and how many have stability "unpromised"."""
        self._missing = Counter[tuple[str, str]]()
        """How many rounds lack each plug-in, by what then goes unchecked and by its option."""
        self._first_unchecked: int | None = None

    def check(self, followed: FollowedRound) -> None:
        """Check one round, and add each broken rule to the faults."""
        round_, batch, past = followed
        market, commitment = round_.market, commitment_of(round_)
        trades = [each for each in round_.records if isinstance(each, Trade)]
        if market not in self._orders:
            self._orders[market] = OrderAudit(market, self._domain, past.addresses)
        orders = self._orders[market]
        if commitment is None:
            orders.take_empty_round()
            for trade in trades:
                self._trade_fault(followed, {}, trade, "is in a round that commits to no orders")
            return
        if sum(isinstance(each, Commitment) for each in round_.records) > 1:
            self._fault(followed, "it has more than one commitment")
        if round_.number > self._evidence.last_round(market) and not self._whole:
            self._verdict.unchecked_rounds += 1
            self._first_unchecked = (
                batch if self._first_unchecked is None else self._first_unchecked
            )
            return
        self._verdict.rounds += 1
        self._verdict.orders += commitment.orders
        self._verdict.trades += len(trades)
        try:
            opened = open_round(self._evidence, round_, commitment, past, orders.messages)
        except EvidenceError as error:
            self._fault(followed, str(error))
            orders.skip()
            return
        self._note_changes(followed, opened.settings)
        misfits = [(u, m) for u, o in opened.orders.items() if (m := misfit(o, opened.settings))]
        for user, problem in (
            *orders.faults(opened),
            *((user, f"does not fit the market: {detail}") for user, detail in misfits),
        ):
            self._fault(followed, f"the order of {_user(followed, opened.orders, user)} {problem}")
        if not misfits and len({each.user for each in opened.orders.values()}) == commitment.orders:
            self._check_matching(followed, opened, commitment)

    def finish(self) -> RoundsVerdict:
        """Return the verdict on all the rounds so far."""
        verdict = self._verdict
        verdict.faults = self.faults.listed()
        verdict.gateway_orders = sum(each.by_gateway for each in self._orders.values())
        verdict.unchecked, verdict.notes = list(self._unchecked()), list(self._notes())
        return verdict

    def _check_matching(
        self, followed: FollowedRound, opened: OpenedRound, commitment: Commitment
    ) -> None:
        scheme, orders = opened.settings.scheme, opened.orders
        if not commitment.stable:
            self._remarks["unstable"] += 1
        elif scheme != _PROMISES_STABILITY:
            self._remarks["unpromised"] += 1
        try:
            book, known = self._book(followed, opened)
            audit = MatchingAudit(book, followed.round, scheme, known)
            broken, blocking = audit.faults(commitment.stable)
        except PluginError:
            raise  # A plug-in that fails is no fault of the chain.
        except (InputError, ArithmeticError) as error:
            self._fault(followed, f"its orders cannot be cleared: {error}")
            return
        for trade, problem in broken:
            self._trade_fault(followed, orders, trade, problem)
        for buyer, seller, channel in blocking:
            bid, offer = (_user(followed, orders, user) for user in (buyer, seller))
            problem = (
                f"it is recorded as stable, but the bid of {bid} and the offer of {offer} are a "
                "blocking pair"
                if scheme == _PROMISES_STABILITY
                else f"the bid of {bid} was passed over, although {offer} could serve it"
            )
            self._fault(followed, f"{problem} on channel {channel}")

    def _book(self, followed: FollowedRound, opened: OpenedRound) -> tuple[Book, Known]:
        """Rebuild the round's book. Without its radio model, every signal is the strongest."""
        past, settings = followed.past, opened.settings
        book = past.book(opened.orders, settings, opened.evidence.rules.closed_channels)
        known, snapshot = Known(trust=not past.missing_model), book.snapshot
        if past.missing_model:
            left = "trust was taken as recorded, and stability and ψ were not checked"
            self._lacks(f"trust model {quoted(settings.trust.model)}", left, past.missing_model)
        try:
            return book._replace(snapshot=with_gains(snapshot)), known
        except MissingPluginError as missing:
            left = "capacities, volumes, prices and stability were not checked"
            self._lacks(f"radio model {quoted(settings.market.radio)}", left, missing)
        gain_db = np.full(len(snapshot.overrides.buyer), MAX_GAIN_DB)
        snapshot = replace(snapshot, overrides=replace(snapshot.overrides, gain_db=gain_db))
        return book._replace(snapshot=snapshot), known._replace(gains=False)

    def _lacks(self, plug_in: str, left_out: str, missing: MissingPluginError) -> None:
        self._missing[f"The {plug_in} is not loaded, so {left_out}", missing.option] += 1

    def _note_changes(self, followed: FollowedRound, settings: Settings) -> None:
        market = followed.round.market
        if (before := self._settings.get(market, settings)) != settings:
            changed = "; ".join(differences(before, settings))
            self._changes.append(f"The rules changed in {round_name(followed.round)}: {changed}.")
        self._settings[market] = settings

    def _fault(self, followed: FollowedRound, problem: str) -> None:
        self.faults.add(f"{round_name(followed.round)}: {problem}")

    def _trade_fault(
        self, followed: FollowedRound, orders: dict[int, Order], trade: Trade, problem: str
    ) -> None:
        buyer, seller = (_user(followed, orders, user) for user in (trade.buyer, trade.seller))
        name = trade_id(followed.round.market, trade.number)
        self._fault(followed, f"trade {name}, from {seller} to {buyer}, {problem}")

    def _unchecked(self) -> Iterator[str]:
        if count := self._verdict.unchecked_rounds:
            yield (
                f"The evidence ends before the chain does, and lacks {plural(count, 'round')}. Ask "
                f"for a newer export, or pass --batches {self._first_unchecked} to stop there."
            )
        for (sentence, option), count in self._missing.items():
            yield (
                f"{sentence} in {plural(count, 'round')}. If you trust that plug-in's code, pass "
                f"{option}."
            )

    def _notes(self) -> Iterator[str]:
        if count := self._verdict.gateway_orders:
            yield f"Only a gateway, which the operator chooses, signed {plural(count, 'order')}."
        if count := sum(each.left_out for each in self._orders.values()):
            yield (
                f"The evidence has {plural(count, 'order')} signed for a round in which its user "
                "had none. Only that user can tell whether it withdrew the order."
            )
        if count := self._remarks["unstable"]:
            yield (
                f"The operator admits that it reached no stable matching, or no proven optimum, in "
                f"{plural(count, 'round')}, where a bid may therefore have been passed over."
            )
        if count := self._remarks["unpromised"]:
            yield (
                f"The scheme promises no stable matching in {plural(count, 'round')}. There the "
                "audit checks each trade, but not which of two rival bids was chosen."
            )
        yield from self._changes[:_CHANGES_SHOWN]
        if more := self._changes[_CHANGES_SHOWN:]:
            yield f"The rules changed in {plural(len(more), 'later round')} too."


def _user(followed: FollowedRound, orders: dict[int, Order], user: int) -> str:
    """Name a user by its address, and by the id in its order if it has one."""
    if user >= len(followed.past.addresses):
        return f"user {user}"
    address = followed.past.addresses[user]
    return f"{quoted(orders[user].user)} ({address})" if user in orders else address
