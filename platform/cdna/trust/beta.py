"""The Beta reputation of Jøsang and Ismail: the expected share of good reports, from all alike."""

from collections.abc import Mapping, Sequence

import numpy as np

from cdna.numeric.arrays import Floats, Ints, Rows, grown, record
from cdna.settings import TrustSettings
from cdna.trust.base import Feedback
from cdna.trust.none import NoTrust

_PRIOR_REPORTS = 2


class BetaTrust(NoTrust):
    def __init__(self, settings: TrustSettings) -> None:
        super().__init__(settings)
        self._counts: Rows = np.zeros(0, record("good", "all"))

    def add_user(self, qos_class: int) -> None:
        super().add_user(qos_class)
        self._counts = grown(self._counts, len(self.history.users))

    def learn(self, feedback: Sequence[Feedback]) -> None:
        _, reports = self.history.learn(feedback)
        subjects = reports[:, 1].astype(np.int64)
        np.add.at(self._counts["good"], subjects, reports[:, 2] >= self.settings.passing_share)
        np.add.at(self._counts["all"], subjects, 1)

    def trust(self, observers: Ints, subjects: Ints, time_s: float) -> Floats:
        return self.standing(subjects, time_s)

    def standing(self, users: Ints, time_s: float) -> Floats:
        counts = self._counts[users]
        return np.asarray(
            (counts["good"] + _PRIOR_REPORTS * self.settings.prior)
            / (counts["all"] + _PRIOR_REPORTS)
        )

    def state(self) -> dict[str, Rows]:
        return super().state() | {"counts": self._counts}

    def load_state(self, state: Mapping[str, Rows]) -> None:
        super().load_state(state)
        self._counts = state["counts"]
