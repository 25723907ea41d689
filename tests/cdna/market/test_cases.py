"""The solved cases, whose answers come from a model that shares nothing with this one."""

import json

import numpy as np
import pytest

import cdna
from cdna.market.network import build_network
from cdna.solvers.search.matching import empty_matching, take_in_order
from cdna.solvers.search.proposals import price_matching, volumes_gb
from tests.support.markets import CASES, checker_of


@pytest.fixture(params=CASES)
def case(request, shared):
    answers = json.loads((shared / "cases/answers.json").read_text())
    return cdna.load_snapshot(shared / f"cases/{request.param}.json"), answers[request.param]


def test_solver_and_checker_find_the_usable_links(case):
    snapshot, answer = case
    assert cdna.clear(snapshot).to_dict()["usable_links"] == answer["usable_links"]
    assert len(checker_of(snapshot).usable) == answer["usable_links"]


def test_a_seller_asks_the_price_that_meets_its_buyers_demand(case):
    snapshot, answer = case
    due = answer["one_seller_priced"]
    keys = [(each["buyer"], due["seller"], each["channel"]) for each in due["serving"]]
    network, seats = build_network(snapshot), np.full((2, len(snapshot.buyers.id)), -1)
    for buyer, seller, channel in keys:
        seats[:, snapshot.buyers.id.index(buyer)] = snapshot.sellers.id.index(seller), channel
    tables, links = network.tables, network.links_between(*seats)
    links = links[np.argsort(network.buyer_number[tables.links["buyer"][links]])]
    matching = empty_matching(tables)
    take_in_order(tables, matching, links)

    price = price_matching(tables, matching).price[tables.links["seller"][links]]

    assert price == pytest.approx(due["price"], abs=1e-6)
    volumes = [each["volume_gb"] for each in due["serving"]]
    assert volumes_gb(tables, links, price) == pytest.approx(volumes, abs=1e-6)
    checker = checker_of(snapshot)
    assert checker.price([checker.usable[key] for key in keys]) == pytest.approx(price[0])


def test_the_matching_is_feasible_stable_and_no_better_than_the_optimum(case):
    snapshot, answer = case
    result, checker = cdna.clear(snapshot).to_dict(), checker_of(snapshot)
    assert checker.faults(result) == []
    assert checker.blocking(result) == []
    assert 0.8 * answer["best_value"] < result["value"] <= answer["best_value"] + 1e-4


@pytest.mark.slow
def test_the_centralized_scheme_finds_the_optimum_at_each_price(case):
    snapshot, answer = case
    for price, due in {
        0: answer["best_value"],
        **answer["centralized_secondary_operator_at_price"],
    }.items():
        result = cdna.clear(snapshot, "centralized", float(price)).to_dict()
        assert result["utility"]["secondary_operator"] == pytest.approx(due, abs=1e-4)
        assert (result["gap"], checker_of(snapshot).faults(result)) == (0, [])
