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
    def __init__(self, model="hardened", revision=2):
        self.model = trust_model(TrustSettings(model=model, hardened_revision=revision))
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

    def share(self, user):
        return self.model.vested_standing(np.array([user]), 0.0)[0]

    def trade(self, pairs, times=1, shares=(1.0, 1.0)):
        """Let each pair trade. The first of a pair reports the first of `shares`."""
        for _ in range(times):
            said = [((a, b, shares[0]), (b, a, shares[1])) for a, b in pairs]
            self.model.learn([Feedback(*report, 1.0, 0.0) for both in said for report in both])
        return self

    def opinions(self):
        observers, subjects = np.divmod(np.arange(36), 6)
        public = [(self.standing(user), max(self.share(user), 0)) for user in range(6)]
        return [*self.model.trust(observers, subjects, 60.0), *np.ravel(public)]


def established(model="hardened"):
    """Users 0 to 9 have all traded well with each other."""
    return Town(model).say(range(10), range(10), 1.0, times=3)


@pytest.mark.parametrize("model", MODELS)
def test_a_stranger_has_the_prior(model):
    assert Town(model).trust(0) == pytest.approx(0.7)
    assert Town(model).standing(0) == pytest.approx(0.7)


@pytest.mark.slow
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


def test_in_revision_1_a_pair_that_trades_with_nobody_else_loses_its_standing():
    town = Town(revision=1).trade([(0, 1)], times=40)
    assert town.share(0) + town.share(1) < 1 < 2 * Town(revision=1).trade([(0, 1)]).share(0)


@given(rounds)
def test_an_answer_does_not_depend_on_the_other_questions(history):
    town = Town()
    for feedback in history:
        town.model.learn(feedback)
    alone = [town.trust(s, observer=o, time_s=60.0) for o in range(6) for s in range(6)]
    assert town.opinions()[:36] == alone


def test_those_who_accuse_ones_own_good_partners_are_not_believed_about_others():
    liars, friends, victim, observer = range(10, 16), [20, 21], 22, 23
    town = Town().say(liars, liars, 1.0).say(liars, [*friends, victim], 0.1)
    assert town.trust(victim, observer) < 0.5
    town.trade([(observer, friend) for friend in friends])
    assert town.trust(victim, observer) > 0.5 > town.trust(victim)


def test_those_who_agree_with_ones_own_experience_are_believed():
    town = established().say([1, 2], [20], 0.1).say([30, 31], [0, 3, 4], 0.1)
    assert town.trust(20, observer=0) < 0.5


@pytest.mark.parametrize("others", [1, 2, 12])
def test_a_new_pair_or_star_draws_no_subsidy_at_any_time(others):
    town = Town()
    for _ in range(20):
        assert {town.share(user) for user in range(others + 1)} == {0.5}
        town.trade([(0, other) for other in range(1, others + 1)])


def test_a_market_of_newcomers_vests_once_they_change_partners():
    town = Town().trade([(0, 10), (1, 11), (2, 12)]).trade([(0, 11), (1, 12), (2, 10)], times=3)
    assert [town.share(user) for user in (0, 1, 2, 10, 11, 12)] == pytest.approx([0.95] * 6)


def test_a_newcomer_vests_in_one_trade_with_an_established_user():
    assert established().trade([(20, 0)]).share(20) > 0.9


def test_a_user_who_turns_to_false_identities_loses_what_had_vested():
    town = established()
    assert town.share(0) == pytest.approx(0.95)
    for alias in range(20, 30):
        town.trade([(0, alias)])
    assert town.share(0) + town.share(29) < 1.03


def test_two_established_users_who_trade_only_with_each_other_lose_it_too():
    town = established().trade([(0, 1)], times=100)
    assert town.share(0) + town.share(1) < 1.02


def test_being_cheated_or_lied_about_does_not_cost_what_has_vested():
    town = established().trade([(0, 20), (0, 21)], shares=(0.1, 1.0))
    town.trade([(1, liar) for liar in range(22, 30)], shares=(1.0, 0.1))
    assert min(town.share(0), town.share(1)) > 0.9


@pytest.mark.parametrize("shares", [(0.85, 1.0), (1.0, 0.85)], ids=["admitting", "paying"])
def test_a_buyer_who_falls_short_with_no_complaint_pays_more_for_a_gb(shares):
    town = established()
    for seller in [*range(1, 10)] * 2:
        town.trade([(0, seller)], shares=shares)
    assert 0.85 * (1 - town.share(0)) > 1.5 * (1 - established().share(0))
