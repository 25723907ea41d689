from collections import defaultdict

import numpy as np
import pytest

from cdna.report.estimates import estimate
from cdna_app.experiments.paper.claims import Runs, claims
from cdna_app.experiments.paper.claims.judging import descending, positive, ratio, within
from cdna_app.experiments.paper.conditions import Conditions, load_conditions
from cdna_app.experiments.paper.trust import MIXES

RUNS, POINTS = 30, 6


def each(measure, **values):
    return {(name, measure): value for name, value in values.items()}


AS_CLAIMED = {
    "compared": each("buyers", hybrid=12, distributed=11, centralized=10)
    | each("sellers", hybrid=12, distributed=11, centralized=11)
    | each("secondary_operator", hybrid=7, distributed=6, centralized=5)
    | each("primary_operator", hybrid=7, distributed=6, centralized=5)
    | each("volume_gb", centralized=5, distributed=4, nearest=3, hybrid=2)
    | each("agreed_gb", hybrid=3)
    | each("price", hybrid=9, centralized=8, distributed=[6, 5, 4, 3, 2, 1]),
    "priced": {"demand": [2, 1], "supply": [0.5, 1]}
    | each("negotiation", centralized=[0, 3], hybrid=[0, 3]),
    "trusted": {("price", MIXES[1]): 0.9, ("price", MIXES[2]): 1.1},
    "timed": each("seconds", centralized=8, hybrid=0.5, distributed=0.05)
    | each("utility", hybrid=11, centralized=10, distributed=9, nearest=7.6, random=6),
}
"""Means at which every claim holds. Any other measure is 1."""

CONTRARY = [
    ("come to agree", "priced", ("hybrid", "negotiation"), [0.1, 3]),
    ("demand falls", "priced", "demand", [1, 2]),
    ("supply rises", "priced", "supply", [1, 0.5]),
    ("falls with more sellers", "compared", ("distributed", "price"), [1, 2, 3, 4, 5, 6]),
    ("equal utilities in the hybrid", "compared", ("hybrid", "sellers"), 13),
    ("equal utilities in the distributed", "compared", ("distributed", "sellers"), 10.2),
    ("Sellers have more", "compared", ("centralized", "sellers"), 9),
    ("Both sides", "compared", ("distributed", "buyers"), 9),
    ("Both sides", "compared", ("distributed", "sellers"), 9),
    ("Both operators", "compared", ("centralized", "primary_operator"), 8),
    ("Both operators", "compared", ("distributed", "secondary_operator"), 8),
    ("Data carried", "compared", ("nearest", "volume_gb"), 4.5),
    ("Price, from", "compared", ("centralized", "price"), 10),
    ("all agreed data", "compared", ("hybrid", "agreed_gb"), 4.5),
    ("10 times faster", "timed", ("hybrid", "seconds"), 4),
    ("follows a change", "timed", ("distributed", "seconds"), 0.1),
    ("over the scenarios", "timed", ("distributed", "utility"), 10.5),
    ("about as much", "timed", ("hybrid", "utility"), 14),
    ("every scenario", "timed", ("nearest", "utility"), [7, 7, 7, 9.5, 7, 7]),
    ("15% less", "timed", ("nearest", "utility"), 8.6),
    ("40% less", "timed", ("random", "utility"), 3),
    ("Unreliable buyers", "trusted", ("price", MIXES[1]), 1.1),
    ("Unreliable sellers", "trusted", ("price", MIXES[2]), 0.9),
    ("Autonomous", "trusted", ("η", 50), 1.1),
]
"""Words of a claim, and one mean that contradicts it."""


def judged(means, conditions=Conditions()):  # noqa: B008
    random = np.random.default_rng(0)

    def runs_around(value=1):
        points = np.size(value) if np.ndim(value) else POINTS
        return np.multiply(value, random.normal(1, 0.01, (RUNS, points)))

    samples = {
        experiment: defaultdict(runs_around, {key: runs_around(v) for key, v in values.items()})
        for experiment, values in means.items()
    }
    return claims(Runs(conditions, **samples))


def contradicted(words, experiment, key, value, **options):
    means = AS_CLAIMED | {experiment: AS_CLAIMED[experiment] | {key: value}}
    (claim,) = (claim for claim in judged(means, **options) if words in claim.claim)
    return claim


def test_every_claim_is_reproduced_by_runs_that_agree_with_it():
    found = judged(AS_CLAIMED)
    assert [claim.claim for claim in found if claim.verdict != "reproduced" or claim.cause] == []
    assert all(any(words in claim.claim for words, *_ in CONTRARY) for claim in found)


@pytest.mark.parametrize("case", CONTRARY, ids=lambda case: case[0])
def test_every_claim_fails_on_runs_that_contradict_it(case):
    claim = contradicted(*case)
    assert claim.verdict == "not reproduced"
    assert claim.cause


def test_a_cause_gives_only_what_was_measured_once_a_setting_is_changed():
    case = ("Price, from", "compared", ("centralized", "price"), 10)
    cash = load_conditions(None, {"market.accounting": "cash"})
    measured = "The hybrid scheme carries 2.00 GB and the centralized one 5.00 GB."
    assert contradicted(*case, conditions=cash).cause == measured
    assert contradicted(*case).cause.startswith(f"{measured} In both, the operators")


def test_the_operators_agree_within_the_tolerance_that_is_set():
    loose = load_conditions(None, {"market.agreement_tolerance": 0.5})
    assert contradicted(*CONTRARY[0], conditions=loose).verdict == "reproduced"


def test_no_claim_is_decided_by_runs_without_a_value():
    means = {name: dict.fromkeys(values, np.nan) for name, values in AS_CLAIMED.items()}
    means["priced"] = {key: [np.nan] * 2 for key in means["priced"]}
    means["trusted"] |= {(symbol, 100): np.nan for symbol in "ησ"}
    assert {claim.verdict for claim in judged(means)} == {"inconclusive"}


@pytest.mark.parametrize(
    ("runs", "verdict"),
    [
        ([5, 6, 7], "reproduced"),
        ([-5, -6, -7], "not reproduced"),
        ([-1, 1, 3, np.nan], "inconclusive"),
    ],
)
def test_a_verdict_follows_from_the_confidence_interval(runs, verdict):
    assert within(estimate(runs), 0) == verdict


def test_a_tie_in_every_run_is_no_difference():
    assert positive(estimate([0, 0, 0])) == "not reproduced"


def test_pairing_finds_a_small_difference_between_markets_that_vary_widely():
    markets = np.array([[1.0], [10.0], [100.0]])
    assert descending([markets + 0.1, markets]) == "reproduced"


def test_a_ratio_is_that_of_the_means_and_not_the_mean_of_the_ratios():
    assert ratio(np.array([1.0, 9.0]), np.array([1.0, 3.0])).mean == 2.5
