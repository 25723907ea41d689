"""A trust model as a market and its auditor use it: it takes records and returns whole points."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cdna.documents.validation import validated
from cdna.model.records import Charter, Report, Score, Trade
from cdna.model.units import BYTES_PER_GB, POINTS
from cdna.numeric.arrays import Floats, Ints
from cdna.plugins import Registry
from cdna.settings import TrustSettings
from cdna.trust.base import TrustModel
from cdna.trust.report_history import Feedback

MODELS = {
    "paper": "cdna.trust.paper:PaperTrust",
    "autonomous": "cdna.trust.autonomous:AutonomousTrust",
    "hardened": "cdna.trust.hardened:HardenedTrust",
    "beta": "cdna.trust.beta:BetaTrust",
    "eigentrust": "cdna.trust.eigentrust:EigenTrust",
    "none": "cdna.trust.none:NoTrust",
}
_REGISTRY = Registry[type[TrustModel]]("trust model", MODELS)


def trust_model(settings: TrustSettings) -> TrustModel:
    """Make a new model of the kind that `settings.model` names."""
    return _REGISTRY.named(settings.model)(settings)


class ReportedTrade(NamedTuple):
    """A report, with the trade it is about and that trade's round."""

    report: Report
    trade: Trade
    round: int


class Reputation:
    """The trust model that a market's charter names, queried by round number.

    Every figure is rounded to whole points (1e-4) before it is used, so that another machine gets
    the same result.
    """

    def __init__(self, charter: Charter) -> None:
        self._charter = charter
        self._settings = validated(charter.trust, TrustSettings, "the trust settings")
        self.model = trust_model(self._settings)

    def learn(self, reported_trades: Sequence[ReportedTrade], round_number: int) -> list[Score]:
        """Take in a round's reports, and score each user that they are about."""
        if not reported_trades:
            return []
        feedback = [
            Feedback(
                author=trade.party(report.side),
                subject=trade.party(1 - report.side),
                share=report.share / POINTS,
                volume_gb=trade.volume_bytes / BYTES_PER_GB,
                time_s=self._charter.time_s(traded_in),
            )
            for report, trade, traded_in in reported_trades
        ]
        self.model.learn(feedback)
        users = np.unique([each.subject for each in feedback])
        reliability = _points(self.model.reliability(users))
        standing = _points(self.model.standing(users, self._charter.time_s(round_number)))
        return list(map(Score, users.tolist(), reliability.tolist(), standing.tolist()))

    def trust(self, observers: Ints, subjects: Ints, round_number: int) -> Ints:
        """Return the trust of `observers[n]` in `subjects[n]` as the round begins, in points."""
        return _points(self.model.trust(observers, subjects, self._charter.time_s(round_number)))

    def shares(self, users: Ints, round_number: int) -> Ints:
        """Return each user's σ as a buyer or η as a seller, in points: its standing, clamped."""
        standing = self.model.standing(users, self._charter.time_s(round_number))
        return _points(np.clip(standing, self._settings.lowest_share, self._settings.highest_share))


def _points(shares: Floats) -> Ints:
    return np.rint(shares * POINTS).astype(np.int64)
