"""How far each report moved a user's standing, recomputed from a market's records.

A market scores a user once in a round, after all of that round's reports. The standing before a
report is therefore defined as the score that the round would have given without that report and
the later ones on the same user. After the last of them, it is the recorded score.
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from cdna.errors import FaultError
from cdna.model.records import Charter, Report, Round, Score, Trade, User
from cdna.model.units import POINTS
from cdna.trust.reputation import ReportedTrade, Reputation

SPLITTABLE_MODELS = frozenset({"paper", "autonomous", "hardened", "beta", "none"})
"""The models whose standings stay the same if a round's reports on one user come last, one by one.

Any other model is copied for each report. `eigentrust`, for one, iterates whenever it learns.
"""


class TrustChange(NamedTuple):
    """What one report did to its subject's standing, in points."""

    round: int
    trade: int
    before: int
    after: int
    drift: int
    """How far the standing moved between the previous report, or else the prior, and `before`."""


class _ReportRound(NamedTuple):
    """What a trust model is told in one round, and the standings that were recorded after it."""

    number: int
    new_qos_classes: list[int]
    reports: list[ReportedTrade]
    standings: dict[int, int]


class MarketReports:
    """The part of one market's history that its trust follows from.

    Like the auditor, it skips a report on a trade that is not open or that names an unknown user,
    and a side's second report.
    """

    def __init__(self, charter: Charter) -> None:
        self._charter = charter
        self._addresses: list[bytes] = []
        self._rounds: list[_ReportRound] = []
        self._awaited: dict[tuple[int, int], tuple[Trade, int]] = {}
        """The trade and its round, for each trade number and side that can still report."""

    def add(self, round_: Round) -> None:
        """Add the market's next round."""
        kept = _ReportRound(round_.number, [], [], {})
        for record in round_.records:
            if isinstance(record, Report):
                if awaited := self._awaited.pop((record.trade, record.side), None):
                    unsigned = Report(record.trade, record.side, record.share)
                    kept.reports.append(ReportedTrade(unsigned, *awaited))
            elif isinstance(record, Score):
                kept.standings[record.user] = record.standing
            elif isinstance(record, User):
                self._addresses.append(record.address)
                kept.new_qos_classes.append(record.qos_class)
            elif isinstance(record, Trade) and self._is_between_users(record):
                for side in (0, 1):
                    self._awaited[record.number, side] = record, round_.number
        oldest = round_.number - self._charter.report_rounds
        self._awaited = {key: each for key, each in self._awaited.items() if each[1] > oldest}
        if kept.new_qos_classes or kept.reports:
            self._rounds.append(kept)

    def changes(self, address: bytes) -> list[TrustChange]:
        """Return what each report on the user at `address` did to its standing, oldest first.

        Raises:
            MissingPluginError: if the market's trust model is a plug-in that is not loaded.
            FaultError: if one of the user's recorded scores does not follow from the reports.
        """
        if address not in self._addresses:
            return []
        user, reputation = self._addresses.index(address), Reputation(self._charter)
        previous, changes = round(reputation.model.settings.prior * POINTS), []
        for round_ in self._rounds:
            for qos_class in round_.new_qos_classes:
                reputation.model.add_user(qos_class)
            own = [at for at, each in enumerate(round_.reports) if _subject(each) == user]
            if not own:
                reputation.learn(round_.reports, round_.number)
                continue
            standings = self._learn(reputation, round_, own, user)
            _check(standings[-1], round_.standings.get(user), round_.number)
            for at, before, after in zip(own, standings, standings[1:], strict=False):
                trade = round_.reports[at].trade.number
                changes.append(TrustChange(round_.number, trade, before, after, before - previous))
                previous = after
        return changes

    def _is_between_users(self, trade: Trade) -> bool:
        return trade.buyer != trade.seller and max(trade.buyer, trade.seller) < len(self._addresses)

    def _learn(
        self, reputation: Reputation, round_: _ReportRound, own: Sequence[int], user: int
    ) -> list[int]:
        """Learn a round, and return the standing of `user` before each report on it and after all.

        `own` has the positions of those reports among the round's.
        """

        def standing(model: Reputation, reports: Sequence[ReportedTrade]) -> int:
            model.learn(reports, round_.number)
            shares = model.model.standing(np.array([user]), self._charter.time_s(round_.number))
            return round(float(shares[0]) * POINTS)

        def without(left_out: Sequence[int]) -> list[ReportedTrade]:
            skipped = set(left_out)
            return [each for at, each in enumerate(round_.reports) if at not in skipped]

        if reputation.model.settings.model in SPLITTABLE_MODELS:
            steps = [without(own), *([round_.reports[at]] for at in own)]
            return [standing(reputation, reports) for reports in steps]
        before = [standing(self._copy(reputation), without(own[n:])) for n in range(len(own))]
        return [*before, standing(reputation, round_.reports)]

    def _copy(self, reputation: Reputation) -> Reputation:
        copy = Reputation(self._charter)
        copy.model.load_state({name: a.copy() for name, a in reputation.model.state().items()})
        return copy


def market_reports(rounds: Iterable[Round]) -> dict[str, MarketReports]:
    """Collect the reports of each market that has a charter, from its rounds in order."""
    markets: dict[str, MarketReports] = {}
    for round_ in rounds:
        if round_.records and isinstance(charter := round_.records[0], Charter):
            markets.setdefault(round_.market, MarketReports(charter))
        if round_.market in markets:
            markets[round_.market].add(round_)
    return markets


def _subject(reported: ReportedTrade) -> int:
    return reported.trade.party(1 - reported.report.side)


def _check(recomputed: int, recorded: int | None, round_number: int) -> None:
    if recomputed != recorded:
        found = "no standing" if recorded is None else f"the standing {recorded / POINTS}"
        raise FaultError(
            f"round {round_number} records {found}, but the reports give {recomputed / POINTS}"
        )
