"""No trust at all: reports are kept, and everyone stays at the prior."""

from collections.abc import Mapping, Sequence

import numpy as np

from cdna.numeric.arrays import Floats, Ints, Rows
from cdna.settings import TrustSettings
from cdna.trust.base import Feedback
from cdna.trust.report_history import ReportHistory


class NoTrust:
    def __init__(self, settings: TrustSettings) -> None:
        self.settings = settings
        self.history = ReportHistory(settings.newest_weight)

    def add_user(self, qos_class: int) -> None:
        self.history.add_user(qos_class)

    def learn(self, feedback: Sequence[Feedback]) -> None:
        self.history.learn(feedback)

    def reliability(self, users: Ints) -> Floats:
        return self.history.reliability(users)

    def trust(self, observers: Ints, subjects: Ints, time_s: float) -> Floats:
        return np.full(len(subjects), self.settings.prior)

    def standing(self, users: Ints, time_s: float) -> Floats:
        return np.full(len(users), self.settings.prior)

    def state(self) -> dict[str, Rows]:
        return self.history.state()

    def load_state(self, state: Mapping[str, Rows]) -> None:
        self.history.load_state(state)
