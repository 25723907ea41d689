"""The Beta reputation of Jøsang and Ismail, in which every author's reports count the same."""

from collections.abc import Sequence

import numpy as np

from cdna.numeric.arrays import Floats, Ints, Rows, grown, record
from cdna.settings import TrustSettings
from cdna.trust.base import TrustModel
from cdna.trust.report_history import Feedback

_PRIOR_REPORTS = 2
"""The prior counts as this many reports on every user."""


class BetaTrust(TrustModel):
    """Trusts a user by the expected share of good reports on it: those at least `passing_share`."""

    saved_arrays = ("counts",)

    def __init__(self, settings: TrustSettings) -> None:
        super().__init__(settings)
        self.counts: Rows = np.zeros(0, record("good", "all"))

    def add_user(self, qos_class: int) -> None:
        """Add a user, with no reports counted yet."""
        super().add_user(qos_class)
        self.counts = grown(self.counts, len(self.history.users))

    def learn(self, feedback: Sequence[Feedback]) -> None:
        """Add one round's reports to their subjects' counts."""
        _, reports = self.history.learn(feedback)
        subjects = reports[:, 1].astype(np.int64)
        np.add.at(self.counts["good"], subjects, reports[:, 2] >= self.settings.passing_share)
        np.add.at(self.counts["all"], subjects, 1)

    def standing(self, users: Ints, time_s: float) -> Floats:
        """Return the share of good reports on each user, with two more counted at the prior."""
        counts = self.counts[users]
        return np.asarray(
            (counts["good"] + _PRIOR_REPORTS * self.settings.prior)
            / (counts["all"] + _PRIOR_REPORTS)
        )
