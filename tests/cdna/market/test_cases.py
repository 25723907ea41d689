"""The solved cases, whose answers come from a model that shares nothing with this one."""

import json

import numpy as np
import pytest

import cdna
from cdna.market.links import build_network
from cdna.search.matching import empty_matching, take_in_order
from cdna.search.proposals import price_matching, volumes_gb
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
    game = build_network(snapshot).game
    listed = zip(game.links.buyer, game.links.seller, game.links.channel, strict=True)
    number = {
        (snapshot.buyers.id[i], snapshot.sellers.id[j], channel): link
        for link, (i, j, channel) in enumerate(listed)
    }
    links, matching = np.array([number[key] for key in keys]), empty_matching(game)
    take_in_order(game, matching, links)

    price = price_matching(game, matching).price[game.links.seller[links]]

    assert price == pytest.approx(due["price"], abs=1e-6)
    volumes = [each["volume_gb"] for each in due["serving"]]
    assert volumes_gb(game, links, price) == pytest.approx(volumes, abs=1e-6)
    checker = checker_of(snapshot)
    assert checker.price([checker.usable[key] for key in keys]) == pytest.approx(price[0])


def test_the_matching_is_feasible_stable_and_no_better_than_the_optimum(case):
    snapshot, answer = case
    result, checker = cdna.clear(snapshot).to_dict(), checker_of(snapshot)
    assert checker.faults(result) == []
    assert checker.blocking(result) == []
    assert 0.8 * answer["best_value"] < result["value"] <= answer["best_value"] + 1e-4
