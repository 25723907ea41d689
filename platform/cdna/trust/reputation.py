"""A trust model as a market and its auditor use it: it takes records and returns whole points."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from cdna.documents.validation import validated
from cdna.model.records import Charter, Report, Score, Trade
from cdna.model.units import BYTES_PER_GB, POINTS
from cdna.numeric.arrays import Floats, Ints
from cdna.plugins import Registry
from cdna.settings import TrustSettings
from cdna.trust.base import TrustModel
from cdna.trust.plug_in import adapted
from cdna.trust.report_history import Feedback

MODELS = {
    "paper": "cdna.trust.paper:PaperTrust",
    "autonomous": "cdna.trust.autonomous:AutonomousTrust",
    "hardened": "cdna.trust.hardened:hardened",
    "beta": "cdna.trust.beta:BetaTrust",
    "eigentrust": "cdna.trust.eigentrust:EigenTrust",
    "none": "cdna.trust.none:NoTrust",
}
TRUST_MODELS = Registry[Callable[[TrustSettings], TrustModel]](
    "trust model", MODELS, group="cdna.trust_models", adapt=adapted
)


def register_trust_model(name: str, cls: type[TrustModel]) -> None:
    """Add a trust model to this process.

    Args:
        name: the name that selects the model in the setting `trust.model`.
        cls: a subclass of `TrustModel`. Each market makes an instance of its own.
    """
    TRUST_MODELS.register(name, cls)


def trust_model(settings: TrustSettings) -> TrustModel:
    """Make a new model of the kind that `settings.model` names."""
    return TRUST_MODELS.named(settings.model)(settings)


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

    def __init__(self, charter: Charter, stand_in: str | None = None) -> None:
        """`stand_in` names a model to use in place of the charter's."""
        self._charter = charter
        self._settings = validated(charter.trust, TrustSettings, "the trust settings")
        self.model = TRUST_MODELS.named(stand_in or self._settings.model)(self._settings)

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
        """Return each user's σ as a buyer or η as a seller, in points."""
        standing = self.model.vested_standing(users, self._charter.time_s(round_number))
        return _points(np.clip(standing, self._settings.lowest_share, self._settings.highest_share))

    def share_range(self) -> range:
        """Return the points that σ and η can have under any model."""
        limits = np.array([self._settings.lowest_share, self._settings.highest_share])
        lowest, highest = _points(limits).tolist()
        return range(lowest, highest + 1)


def _points(shares: Floats) -> Ints:
    return np.rint(shares * POINTS).astype(np.int64)
