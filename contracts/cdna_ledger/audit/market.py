"""Checking that one market's history follows the rules, using only its records."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from cdna.documents.wording import quoted
from cdna.engine.charter import chartered_market
from cdna.errors import InputError
from cdna.identity.keccak import to_hex
from cdna.identity.signing import Domain, report_digest, signer
from cdna.model.records import Charter, Record, Report, Score, Side, Trade, User, trade_id
from cdna.model.units import LAST_TIME_S, POINTS
from cdna.trust.reputation import ReportedTrade, Reputation
from cdna_ledger.audit.money import cash_faults, follows_from_price
from cdna_ledger.history.faults import Faults
from cdna_ledger.history.reader import Place, RecordedRound

_ORDER: tuple[type[Record], ...] = (Charter, User, Report, Score, Trade)


class MarketAudit:
    """Checks one market's rounds in order, and recomputes its trust from the recorded reports.

    It continues after a fault, and skips any record that it cannot interpret.
    """

    def __init__(self, market: str, domain: Domain, faults: Faults) -> None:
        self._market, self._domain, self._faults = market, domain, faults
        self._charter: Charter
        self._reputation: Reputation | None = None
        self._addresses: list[str] = []
        self._registered: set[bytes] = set()
        self._next_trade = 0
        self._open: dict[int, tuple[Trade, int, set[Side]]] = {}
        """The trades open to reports, each with its round and the sides that have reported."""
        self._round = -1

    def check(self, recorded: RecordedRound) -> None:
        """Check the market's next round, and add each broken rule to the audit's faults."""
        number, records = recorded.round.number, recorded.round.records
        if not records:
            return
        first, about = recorded.places[0], f"round {number} of {quoted(self._market)}"
        by_kind: dict[type[Record], list[tuple[Any, Place]]] = {kind: [] for kind in _ORDER}
        for record, place in zip(records, recorded.places, strict=True):
            by_kind[Charter if isinstance(record, Charter) else type(record)].append(
                (record, place)
            )
        if [record for kind in _ORDER for record, _ in by_kind[kind]] != records:
            self._fault(first, f"{about} has its records out of order")
        if number <= self._round:
            self._fault(first, f"{about} comes after round {self._round}")
        self._round = number

        for charter, place in by_kind[Charter]:
            self._set_charter(charter, place)
        if self._reputation is None or self._charter.time_s(number) > LAST_TIME_S:
            self._fault(first, f"{about} has no charter that it can be checked against")
            return
        for user, place in by_kind[User]:
            self._register(user, place, self._reputation)
        reported_trades = [t for report in by_kind[Report] if (t := self._reported_trade(*report))]
        self._check_scores(self._reputation.learn(reported_trades, number), by_kind[Score], first)
        oldest = number - self._charter.report_rounds
        self._open = {n: entry for n, entry in self._open.items() if entry[1] > oldest}
        self._check_trades(by_kind[Trade], self._reputation)
        if self._settings.accounting == "cash":
            trades = [trade for trade, _ in by_kind[Trade]]
            for problem in cash_faults(trades, self._charter.scheme, self._settings.offload_value):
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
            self._charter, self._reputation = charter, Reputation(charter)
        except InputError as error:
            self._fault(place, f"the charter of {quoted(self._market)} cannot be used: {error}")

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
        trade, round_number, reported = self._open[report.trade]
        if report.side in reported:
            self._trade_fault(
                place, report.trade, f"has a second report by its {report.side.name.lower()}"
            )
            return None
        reported.add(report.side)
        author, partner = (
            self._addresses[trade.party(side)] for side in (report.side, 1 - report.side)
        )
        terms = (trade.number, partner, trade.volume_bytes, trade.price_micro, report.share)
        if signer(report_digest(self._domain, self._market, *terms), report.signature) != author:
            problem = (
                f"has a report that its {report.side.name.lower()} did not sign for these terms"
            )
            self._trade_fault(place, report.trade, problem)
        return ReportedTrade(report, trade, round_number)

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
            elif score != expected:
                problem = f"is {_shown(score)}, but the reports give {_shown(expected)}"
                fault(place, score.user, problem)
        for user in remaining:
            fault(first, user, "is missing")

    def _check_trades(self, trades: Sequence[tuple[Trade, Place]], reputation: Reputation) -> None:
        """Check each trade's number, parties, channel, money and trust, and open it to reports."""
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
            if imbalance := sum(trade.nets_micro):
                self._trade_fault(
                    place, trade.number, f"has money that sums to {imbalance}, not to zero"
                )
            elif not follows_from_price(trade, self._charter.scheme):
                self._trade_fault(
                    place, trade.number, "has money that is not its price times its volume"
                )
            self._open[trade.number] = trade, self._round, set()
            valid.append((trade, place))
        self._check_trust(valid, reputation)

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
        for name, column in recomputed.items():
            for (trade, place), due in zip(trades, column.tolist(), strict=True):
                if (used := getattr(trade, name)) != due:
                    problem = f"used {name} {used / POINTS}, but the reports give {due / POINTS}"
                    self._trade_fault(place, trade.number, problem)
                elif name.startswith("trust") and used / POINTS <= self._charter.trust_threshold:
                    self._trade_fault(place, trade.number, f"has {name} at or under the threshold")


def _shown(score: Score) -> str:
    return f"reliability {score.reliability / POINTS} and standing {score.standing / POINTS}"
