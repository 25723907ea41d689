import math
from dataclasses import replace
from itertools import combinations, product

import msgspec
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import cdna
from cdna.market.reference_check import plan
from cdna.simulation.markets import random_market
from tests.support.markets import checker_of, pair, snapshots


def best_for_one_seller(checker, links, price):
    """Raise the price, for this seller's buyers alone, until they want no more than it has."""

    def volumes(paid):
        return [min(max(k.trust_in_seller / paid - plan(k.buyer), k.q_min), k.q_max) for k in links]

    spare, low, high = checker.spare(links[0].seller) + 1e-9, price, price + 2
    if sum(link.q_min for link in links) > spare:
        return -math.inf
    for _ in range(50):
        middle = (low + high) / 2
        low, high = (middle, high) if sum(volumes(middle)) > spare else (low, middle)
    return sum(link.value(q) - price * q for link, q in zip(links, volumes(high), strict=True))


def by_exhaustion(checker, price):
    def sells(link):
        seller, spare = link.seller, checker.spare(link.seller)
        return (seller.min_price or 0) * spare <= seller.revenue_share * seller.plan_price + 1e-12

    links = [link for link in checker.usable.values() if sells(link) or link.q_max == 0]
    choices = [[None, *(k for k in links if k.buyer is b)] for b in checker.buyers]
    matchings = (list(filter(None, choice)) for choice in product(*choices))
    return max(
        sum(
            best_for_one_seller(checker, served, price)
            for seller in checker.sellers
            if (served := [link for link in matching if link.seller is seller])
        )
        for matching in matchings
        if not any(checker.conflict(*two) for two in combinations(matching, 2))
    )


def assert_optimal(snapshot, price):
    result = cdna.clear(snapshot, "centralized", price).to_dict()
    due = by_exhaustion(checker_of(snapshot), price)
    assert (result["utility"]["secondary_operator"], result["gap"]) == (
        pytest.approx(due, abs=1e-5),
        0,
    )
    return result


@pytest.mark.slow
@settings(max_examples=150)
@given(snapshots(buyers=4, sellers=2, accounting="paper"), st.sampled_from([0, 0.05, 0.3, 2]))
def test_the_optimum_is_that_of_an_exhaustive_search(snapshot, price):
    assert_optimal(snapshot, price)


@pytest.mark.parametrize("seed", range(10))
def test_it_is_so_too_where_sellers_run_short(seed):
    market = random_market(seed, buyers=4, sellers=2, channels=3, area_km2=0.04)
    market.buyers.plan_gb[:], market.sellers.spare_gb[:] = 1 + seed % 3, 0.4
    result = assert_optimal(market, 0.05)
    market.sellers.spare_gb[:] = 5
    assert cdna.clear(market, "centralized", 0.05).value > result["value"] + 0.01


@pytest.mark.parametrize("alpha", [1, 3])
def test_with_equal_links_the_price_is_the_closed_form(alpha):
    market = pair(channels=3, links=[], settings={"benefit_share": alpha})
    market["buyers"] = [{"id": n, "x": 0, "y": 0} for n in range(3)]
    result = cdna.clear(cdna.load_snapshot(market), "centralized").to_dict()
    q = math.log2(11) * 300 / 8000
    due = (math.log(10 + q) / q + alpha * 0.7 * 1 / 5) / (1 + alpha)
    assert [match["price"] for match in result["matches"]] == pytest.approx([due] * 3)
    assert result["net"]["sellers"] == pytest.approx(3 * 0.7 * q / 5)


def test_at_its_time_limit_it_returns_a_feasible_matching_and_a_true_gap():
    market = random_market(0, 25, 8, 5)
    optimum = cdna.clear(market, "centralized", 0).value
    hurried = replace(market, settings=msgspec.structs.replace(market.settings, solver_time_s=1e-9))
    result = cdna.clear(hurried, "centralized", 0).to_dict()
    assert checker_of(market).faults(result) == []
    assert result["gap"] > 0
    assert result["value"] - 1e-6 <= optimum <= result["value"] * (1 + result["gap"])


@pytest.mark.parametrize("scheme", ["centralized", "hybrid"])
def test_at_the_time_limit_the_operators_stop_making_offers(scheme):
    market = random_market(0)
    hurried = replace(market, settings=msgspec.structs.replace(market.settings, solver_time_s=1e-9))
    patient, result = (cdna.clear(each, scheme).to_dict() for each in (market, hurried))
    assert len(result["offers"]) == 1 < len(patient["offers"])
    assert result["matches"]
    assert result["negotiation_gap"] > 1e-4


@pytest.mark.parametrize(
    ("scheme", "price"), [("centralized", -1), ("centralized", math.nan), ("hybrid", 1)]
)
def test_a_price_that_cannot_be_used_is_refused(scheme, price):
    with pytest.raises(cdna.InputError, match="price"):
        cdna.clear(random_market(0), scheme, price)
