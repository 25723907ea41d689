import numpy as np
import pytest

from cdna.settings import TrustSettings
from cdna.trust.report_history import Feedback
from cdna.trust.reputation import trust_model


def test_a_user_hears_only_from_those_with_whom_it_shares_a_partner():
    model = trust_model(TrustSettings(model="autonomous"))
    for qos_class in (0, 0, 1, 0, 0, 0):
        model.add_user(qos_class)
    asker, alike, less_alike, stranger, partner, subject = range(6)
    said = [(asker, partner, 1), (alike, partner, 1), (less_alike, partner, 1)]
    said += [(alike, subject, 0.8), (less_alike, subject, 0), (stranger, subject, 1)]
    model.learn([Feedback(*each, 1.0, 0) for each in said])

    trust = model.trust(np.array([asker, partner]), np.array([subject, subject]), 0)

    assert trust == pytest.approx([(1 * 0.5 + 2 / 3 * 0) / (1 + 2 / 3), 0.7], abs=1e-6)
