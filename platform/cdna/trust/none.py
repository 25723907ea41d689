"""No trust at all: reports are kept, and everyone stays at the prior."""

from collections.abc import Mapping, Sequence

import numpy as np

from cdna.arrays import Floats, Ints, Rows
from cdna.settings import TrustSettings
from cdna.trust.experience import Experience
from cdna.trust.model import Feedback


class NoTrust:
    def __init__(self, settings: TrustSettings) -> None:
        self.settings = settings
        self.experience = Experience(settings.newest_weight)

    def add_user(self, qos_class: int) -> None:
        self.experience.add_user(qos_class)

    def learn(self, feedback: Sequence[Feedback]) -> None:
        self.experience.learn(feedback)

    def reliability(self, users: Ints) -> Floats:
        return self.experience.reliability(users)

    def trust(self, observers: Ints, subjects: Ints, time_s: float) -> Floats:
        return np.full(len(subjects), self.settings.prior)

    def standing(self, users: Ints, time_s: float) -> Floats:
        return np.full(len(users), self.settings.prior)

    def memory(self) -> dict[str, Rows]:
        return self.experience.memory()

    def recall(self, memory: Mapping[str, Rows]) -> None:
        self.experience.recall(memory)
