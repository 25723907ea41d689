"""Checking that one market's history follows the rules, using only its records."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from cdna.documents.wording import quoted
from cdna.engine.charter import chartered_market
from cdna.engine.trades import SCHEMES_WITH_PAY_BASIS
from cdna.errors import InputError
from cdna.identity.keccak import to_hex
from cdna.model.records import (
    KINDS,
    Charter,
    PayBasis,
    Record,
    Report,
    Score,
    Trade,
    User,
    kind_of,
    trade_id,
)
from cdna.model.units import LAST_TIME_S, POINTS
from cdna.plugins import MissingPluginError, PluginError
from cdna.trust.reputation import ReportedTrade, Reputation
from cdna_ledger.audit.money import RoundMoney, cash_faults
from cdna_ledger.audit.signatures import Signatures
from cdna_ledger.audit.versions import version_faults
from cdna_ledger.audit.withheld import PostedReports
from cdna_ledger.history.faults import Faults
from cdna_ledger.history.reader import Place, RecordedRound
from cdna_ledger.history.trades import TradeEntry


class MarketAudit:
    """Checks one market's rounds in order, and recomputes its trust from the recorded reports.

    It continues after a fault, and skips any record that it cannot interpret. If the market's
    trust model is a plug-in that is not loaded, it checks everything that holds under any model.
    """

    def __init__(
        self, market: str, signatures: Signatures, posted: PostedReports, faults: Faults
    ) -> None:
        self._market, self._faults = market, faults
        self._signatures, self._posted = signatures, posted
        self._charter: Charter
        self._reputation: Reputation | None = None
        self._addresses: list[str] = []
        self._registered: set[bytes] = set()
        self._next_trade = 0
        self._open: dict[int, TradeEntry] = {}
        """The trades that are open to reports, by number."""
        self._round = -1
        self.scheme: str | None = None
        """The scheme that the market's charter names, once that has been read."""
        self.missing_model: tuple[str, str] | None = None
        """The name of the trust model if it is not loaded, and the option that would load it."""

    def check(self, recorded: RecordedRound, version: int) -> None:
        """Check the market's next round by the rules of this `version` of the ledger.

        Each broken rule is added to the audit's faults.
        """
        number, records = recorded.round.number, recorded.round.records
        if not records:
            return
        first, about = recorded.places[0], f"round {number} of {quoted(self._market)}"
        by_kind: dict[type[Record], list[tuple[Any, Place]]] = {kind: [] for kind in KINDS}
        for record, place in zip(records, recorded.places, strict=True):
            by_kind[kind_of(record)].append((record, place))
        if [record for kind in KINDS for record, _ in by_kind[kind]] != records:
            self._fault(first, f"{about} has its records out of order")
        if number <= self._round:
            self._fault(first, f"{about} comes after round {self._round}")
        self._round = number

        for charter, place in by_kind[Charter]:
            self._set_charter(charter, place)
        if self._reputation is None or self._charter.time_s(number) > LAST_TIME_S:
            self._fault(first, f"{about} has no charter that it can be checked against")
            return
        for problem in version_faults(records, self._charter.scheme, version):
            self._fault(first, f"{about} {problem}")
        for user, place in by_kind[User]:
            self._register(user, place, self._reputation)
        reported_trades = [t for report in by_kind[Report] if (t := self._reported_trade(*report))]
        self._check_scores(self._reputation.learn(reported_trades, number), by_kind[Score], first)
        self._close_to_reports(recorded.places[-1])
        self._check_trades(by_kind[Trade], self._reputation)
        if by_kind[Trade]:
            bases = [basis for basis, _ in by_kind[PayBasis]] if version >= 2 else None
            for problem in self._check_money(by_kind[Trade], bases):
                self._fault(first, f"{about} {problem}")

    def _fault(self, place: Place, problem: str) -> None:
        self._faults.add(f"batch {place.batch}: {problem}")

    def _trade_fault(self, place: Place, number: int, problem: str) -> None:
        self._fault(place, f"trade {trade_id(self._market, number)} {problem}")

    def _set_charter(self, charter: Charter, place: Place) -> None:
        """Set up the trust model from the market's charter. A second charter is a fault."""
        if self._reputation is not None:
            self._fault(place, f"{quoted(self._market)} has a second charter")
            return
        try:
            self._settings = chartered_market(charter)
            self._reputation = self._reputation_of(charter)
            self._charter, self.scheme = charter, charter.scheme
        except PluginError:
            raise  # A plug-in that fails is no fault of the chain.
        except InputError as error:
            self._fault(place, f"the charter of {quoted(self._market)} cannot be used: {error}")

    def _reputation_of(self, charter: Charter) -> Reputation:
        """Return the charter's trust model, or else a stand-in that gives the same reliability."""
        try:
            return Reputation(charter)
        except MissingPluginError as missing:
            self.missing_model = str(charter.trust["model"]), missing.option
            return Reputation(charter, stand_in="none")

    def _register(self, user: User, place: Place, reputation: Reputation) -> None:
        """Add a user, whose number must be the next one and whose address must be new."""
        if user.number != len(self._addresses) or user.address in self._registered:
            self._fault(
                place, f"user {user.number} of {quoted(self._market)} is registered out of turn"
            )
        self._registered.add(user.address)
        self._addresses.append(to_hex(user.address))
        reputation.model.add_user(user.qos_class)

    def _reported_trade(self, report: Report, place: Place) -> ReportedTrade | None:
        """Check a report's signature, and return the report with its trade.

        The result is None if the trade is not open to reports, or if this side has already reported
        on it.
        """
        if report.trade not in self._open:
            self._trade_fault(place, report.trade, "has a report, but is not open to reports")
            return None
        entry = self._open[report.trade]
        if entry.shares[report.side] is not None:
            self._trade_fault(
                place, report.trade, f"has a second report by its {report.side.name.lower()}"
            )
            return None
        entry.shares[report.side] = report.share
        if problem := self._signatures.problem(entry, report, place.batch):
            self._trade_fault(place, report.trade, problem)
        return ReportedTrade(report, entry.trade, entry.round)

    def _close_to_reports(self, place: Place) -> None:
        """Close the trades whose time for reports ends with the round that ends at `place`."""
        oldest = self._round - self._charter.report_rounds
        for number in [n for n, entry in self._open.items() if entry.round <= oldest]:
            entry = self._open.pop(number)
            # No operator can relay reports while it moves its ledger.
            if not self._signatures.is_inherited(entry.place.batch):
                for problem in self._posted.withheld(entry, place.batch):
                    self._trade_fault(place, number, problem)

    def _check_scores(
        self, due: list[Score], found: Sequence[tuple[Score, Place]], first: Place
    ) -> None:
        """Compare the scores `found` in the round with those `due` from its reports.

        A missing score is reported at `first`, the place of the round's first record.
        """
        remaining = {score.user: score for score in due}

        def fault(place: Place, user: int, problem: str) -> None:
            where = f"in round {self._round} of {quoted(self._market)}"
            self._fault(place, f"the score of user {user} {where} {problem}")

        for score, place in found:
            expected = remaining.pop(score.user, None)
            if expected is None:
                fault(place, score.user, "follows from no report")
            elif self.missing_model:
                if score.reliability != expected.reliability:
                    figures = score.reliability / POINTS, expected.reliability / POINTS
                    problem = "has reliability {}, but the reports give {}".format(*figures)
                    fault(place, score.user, problem)
            elif score != expected:
                problem = f"is {_shown(score)}, but the reports give {_shown(expected)}"
                fault(place, score.user, problem)
        for user in remaining:
            fault(first, user, "is missing")

    def _check_trades(self, trades: Sequence[tuple[Trade, Place]], reputation: Reputation) -> None:
        """Check each trade's number, parties, channel and trust, and open it to reports."""
        valid, occupied = [], set[object]()
        for trade, place in trades:
            if trade.number != self._next_trade:
                doubled = trade.number < self._next_trade
                self._trade_fault(
                    place, trade.number, "is recorded twice" if doubled else "is out of turn"
                )
                if doubled:
                    continue
            self._next_trade = trade.number + 1
            if (
                max(trade.buyer, trade.seller) >= len(self._addresses)
                or trade.buyer == trade.seller
            ):
                self._trade_fault(place, trade.number, "is not between two registered users")
                continue
            if {trade.buyer, (trade.seller, trade.channel)} & occupied:
                self._trade_fault(
                    place, trade.number, "doubles its buyer or its channel in the round"
                )
            occupied |= {trade.buyer, (trade.seller, trade.channel)}
            pair = self._addresses[trade.buyer], self._addresses[trade.seller]
            self._open[trade.number] = TradeEntry(
                self._market, self._charter, self._round, trade, pair, place
            )
            valid.append((trade, place))
        self._check_trust(valid, reputation)

    def _check_money(
        self, placed: Sequence[tuple[Trade, Place]], bases: list[PayBasis] | None
    ) -> list[str]:
        """Check the amounts of each trade, and return what is wrong with the round's as a whole."""
        trades, scheme = [trade for trade, _ in placed], self._charter.scheme
        if scheme in SCHEMES_WITH_PAY_BASIS and len(bases or ()) != len(trades):
            bases = None  # In version 2 that is a fault already.
        money = RoundMoney(trades, bases, scheme, self._settings)
        wrong = money.wrong_amounts()
        for at, (trade, place) in enumerate(placed):
            if imbalance := sum(trade.nets_micro):
                wrong[at] = f"has money that sums to {imbalance}, not to zero"
            if at in wrong:
                self._trade_fault(place, trade.number, wrong[at])
        problems = []
        if not wrong and (term := money.unequal_terms()):
            problems.append(f"has trades that differ in their {term}")
        if self._settings.accounting == "cash":
            problems += cash_faults(trades, scheme, self._settings.offload_value)
        return problems

    def _check_trust(self, trades: Sequence[tuple[Trade, Place]], reputation: Reputation) -> None:
        """Check that each trade used the recomputed trust, σ and η, and passed the threshold."""
        buyers = np.array([trade.buyer for trade, _ in trades], np.int64)
        sellers = np.array([trade.seller for trade, _ in trades], np.int64)
        recomputed = {
            "trust_in_seller": reputation.trust(buyers, sellers, self._round),
            "trust_in_buyer": reputation.trust(sellers, buyers, self._round),
            "subsidy": reputation.shares(buyers, self._round),
            "revenue_share": reputation.shares(sellers, self._round),
        }
        allowed = reputation.share_range()
        for name, column in recomputed.items():
            for (trade, place), due in zip(trades, column.tolist(), strict=True):
                if (used := getattr(trade, name)) != due and not self.missing_model:
                    problem = f"used {name} {used / POINTS}, but the reports give {due / POINTS}"
                    self._trade_fault(place, trade.number, problem)
                elif name.startswith("trust") and used / POINTS <= self._charter.trust_threshold:
                    self._trade_fault(place, trade.number, f"has {name} at or under the threshold")
                elif not name.startswith("trust") and used not in allowed and self.missing_model:
                    self._trade_fault(
                        place, trade.number, f"has {name} outside the charter's range"
                    )


def _shown(score: Score) -> str:
    return f"reliability {score.reliability / POINTS} and standing {score.standing / POINTS}"
