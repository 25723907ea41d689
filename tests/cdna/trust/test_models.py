"""What holds for every model, and what sets the hardened one apart."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cdna.settings import TrustSettings
from cdna.trust.report_history import Feedback
from cdna.trust.reputation import MODELS, trust_model

USERS = 40
users = st.integers(0, 5)
reports = st.builds(Feedback, users, users, st.floats(0, 1), st.floats(0, 10), st.just(0.0))
rounds = st.lists(st.lists(reports.filter(lambda f: f.author != f.subject), min_size=1), max_size=4)


class Town:
    def __init__(self, model="hardened"):
        self.model = trust_model(TrustSettings(model=model))
        for _ in range(USERS):
            self.model.add_user(0)

    def say(self, authors, subjects, share, times=1, volume_gb=1.0):
        for _ in range(times):
            self.model.learn(
                [Feedback(a, s, share, volume_gb, 0.0) for a in authors for s in subjects if a != s]
            )
        return self

    def trust(self, subject, observer=USERS - 1, time_s=0.0):
        return self.model.trust(np.array([observer]), np.array([subject]), time_s)[0]

    def standing(self, user):
        return self.model.standing(np.array([user]), 0.0)[0]

    def opinions(self):
        observers, subjects = np.divmod(np.arange(36), 6)
        return [*self.model.trust(observers, subjects, 60.0), *map(self.standing, range(6))]


def established(model="hardened"):
    """Users 0 to 9 have all traded well with each other."""
    return Town(model).say(range(10), range(10), 1.0, times=3)


@pytest.mark.parametrize("model", MODELS)
def test_a_stranger_has_the_prior(model):
    assert Town(model).trust(0) == pytest.approx(0.7)
    assert Town(model).standing(0) == pytest.approx(0.7)


@pytest.mark.parametrize("model", MODELS)
@given(rounds, rounds)
def test_trust_is_a_share_and_survives_being_stored(model, before, after):
    kept, restored = Town(model), Town(model)
    for feedback in before:
        kept.model.learn(feedback)
    restored.model.load_state({name: rows.copy() for name, rows in kept.model.state().items()})
    for feedback in after:
        kept.model.learn(feedback)
        restored.model.learn(feedback)
    assert kept.opinions() == restored.opinions()
    assert all(0 <= opinion <= 1 for opinion in kept.opinions())


def test_beta_is_the_share_of_good_reports_with_two_at_the_prior():
    town = Town("beta").say([1, 2, 3], [0], 0.9).say([4], [0], 0.7)
    assert town.trust(0) == pytest.approx((3 + 1.4) / (4 + 2))


def test_eigentrust_passes_on_the_rank_of_the_praiser():
    town = established("eigentrust").say([0], [20], 1.0).say([0], [21], 0.0)
    town.say([21], [22], 1.0).say([1], [2], 1.0, times=10).say([2], [23], 1.0, times=40)
    assert town.trust(23) > town.trust(22) > town.trust(21)


@pytest.mark.parametrize(("model", "trusted"), [("hardened", False), ("paper", True)])
def test_a_swarms_praise_does_not_outweigh_three_real_victims(model, trusted):
    town = established(model).say(range(21, 29), [20], 1.0).say([0, 1, 2], [20], 0.1)
    assert (town.trust(20) > 0.5) == trusted


@pytest.mark.parametrize(("model", "trusted"), [("hardened", True), ("beta", False)])
def test_those_who_accuse_everyone_are_not_heard(model, trusted):
    town = established(model).say(range(20, 26), range(10), 0.1, times=6)
    assert (town.trust(0) > 0.5) == trusted


def test_those_who_accuse_everyone_lose_standing():
    town = established().say([20], range(10), 0.1)
    assert town.standing(20) < 0.5 < town.standing(0)


def test_trust_is_lost_faster_than_it_is_gained():
    town = established().say([0], [20], 1.0, times=5).say([0], [20], 0.1).say([0], [20], 1.0)
    assert town.trust(20, observer=0) < 0.5


def test_cheating_on_a_large_trade_costs_more_than_on_a_small_one():
    small, large = (
        established().say([0], [20], 1.0).say([1], [20], 0.1, volume_gb=gb) for gb in (0.5, 5)
    )
    assert large.trust(20) < small.trust(20)


def test_a_complaint_is_forgiven_in_time():
    town = established().say([0], [20], 0.1)
    assert town.trust(20) < 0.5 < town.trust(20, time_s=30 * 86400.0)


def test_one_who_was_cheated_is_wary_of_strangers_but_gives_them_a_chance():
    town = established().say([0], range(20, 30), 0.1)
    assert 0.5 < town.trust(30, observer=0) < town.trust(30, observer=1)


def test_a_pair_that_trades_with_nobody_else_draws_no_subsidy():
    town = Town().say([0, 1], [0, 1], 1.0, times=40)
    assert town.standing(0) + town.standing(1) < 1 < 2 * established().standing(0)
