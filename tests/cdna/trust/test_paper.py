"""The kernels against Section VI, written out with dictionaries."""

import math
from statistics import mean

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cdna.settings import TrustSettings
from cdna.trust.paper import PaperTrust
from cdna.trust.report_history import Feedback

USERS, HALF_LIFE_S = 5, TrustSettings().half_life_s


class PlainTrust:
    def __init__(self, classes, feedback, now_s):
        self.classes, self.feedback, self.now_s = classes, feedback, now_s

    def reports(self, author=None, subject=None):
        return [
            f for f in self.feedback if author in (None, f.author) and subject in (None, f.subject)
        ]

    def reliability(self, author, subject):
        shares = [f.share for f in self.reports(author, subject)] or [1.0]
        average = shares[0]
        for share in shares[1:]:
            average = 0.7 * average + 0.3 * share
        return average

    def direct(self, i, j):
        seen = 1 / (1 + math.exp(-20 * (self.reliability(i, j) - 0.8 * self.reliability(None, i))))
        age_s = self.now_s - max(f.time_s for f in self.reports(i, j))
        return 0.7 + (seen - 0.7) * 0.5 ** (age_s / HALF_LIFE_S)

    def trust(self, i, j):
        weights = {
            k: (1 - abs(self.classes[i] - self.classes[k]) / 3)
            * len(self.reports(k, j))
            / len(self.reports(k))
            for k in range(USERS)
            if k != i and self.reports(k, j)
        }
        total = sum(weights.values())
        heard = sum(w * self.direct(k, j) for k, w in weights.items()) / total if total else None
        if not self.reports(i, j):
            return 0.7 if heard is None else heard
        return self.direct(i, j) if heard is None else 0.7 * self.direct(i, j) + 0.3 * heard

    def standing(self, j):
        return mean([self.trust(i, j) for i in range(USERS) if self.reports(i, j)] or [0.7])


def trained(feedback, classes=(1,) * USERS):
    model = PaperTrust(TrustSettings())
    for qos_class in classes:
        model.add_user(qos_class)
    model.learn(feedback)
    return model


user = st.integers(0, USERS - 1)
report = st.builds(Feedback, user, user, st.floats(0, 1), st.just(1.0), st.integers(0, 10**5))


@given(
    st.lists(st.integers(0, 3), min_size=USERS, max_size=USERS),
    st.lists(report.filter(lambda f: f.author != f.subject), max_size=25),
)
def test_trust_and_standing_follow_the_equations(classes, feedback):
    model, plain = trained(feedback, classes), PlainTrust(classes, feedback, 10**5)
    observers, subjects = np.divmod(np.arange(USERS**2), USERS)
    due = list(map(plain.trust, observers, subjects))
    assert model.trust(observers, subjects, 10**5) == pytest.approx(due)
    due = list(map(plain.standing, range(USERS)))
    assert model.standing(np.arange(USERS), 10**5) == pytest.approx(due)


def test_an_excluded_user_regains_the_threshold_as_the_evidence_ages():
    model, pair = trained([Feedback(0, 1, 0.0, 1.0, 0)]), (np.array([0]), np.array([1]))
    assert model.trust(*pair, 0) < 0.001
    assert model.trust(*pair, HALF_LIFE_S) == pytest.approx(0.35, abs=1e-6)
    assert model.trust(*pair, 2 * HALF_LIFE_S) > 0.5
