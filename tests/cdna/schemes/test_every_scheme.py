import csv
import json
import math

import numpy as np
import pytest
from hypothesis import given

import cdna
from cdna.schemes import BUILT_IN
from cdna.simulation.markets import random_market
from cdna.traces.projection import project
from tests.support.markets import checker_of, pair, snapshots

every_scheme = pytest.mark.parametrize("scheme", BUILT_IN)


@pytest.mark.slow
@every_scheme
@given(snapshot=snapshots())
def test_any_market_clears_to_a_feasible_matching_whose_money_sums_to_zero(scheme, snapshot):
    result = cdna.clear(snapshot, scheme).to_dict()
    json.dumps(result, allow_nan=False)
    assert checker_of(snapshot).faults(result) == []
    assert sum(result["net"].values()) == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize("scheme", ["centralized", "hybrid"])
@pytest.mark.parametrize("seed", range(10))
def test_a_negotiation_reports_how_far_apart_it_left_the_operators(scheme, seed):
    result = cdna.clear(random_market(seed), scheme).to_dict()
    utility = result["utility"]
    apart = abs(utility["secondary_operator"] - utility["primary_operator"])
    assert result["negotiation_gap"] == pytest.approx(apart, abs=1e-9)
    assert result["matches"]


def test_in_the_hybrid_scheme_a_pair_agrees_on_more_than_arrives():
    result = cdna.clear(
        cdna.load_snapshot(pair(seller={"availability": [0.6]})), "hybrid"
    ).to_dict()
    q = math.log2(11) * 300 / 8000
    data_price = math.log((10 + q) / (10 - q)) / (1.7 * q)
    data_price = max(data_price, -math.log(1 - q / 10) / (0.7 * q))  # The seller must break even.
    (match,) = result["matches"]
    assert (match["agreed_gb"], match["volume_gb"], result["efficiency"]) == pytest.approx(
        (q, 0.6 * q, 0.6)
    )
    assert match["price"] == pytest.approx(data_price + result["channel_price"] / q)
    assert result["net"]["buyers"] == pytest.approx(-data_price * 0.6 * q)
    assert result["net"]["secondary_operator"] == pytest.approx(-0.6 * result["channel_price"])


def test_in_the_hybrid_scheme_a_pair_does_not_trade_under_the_sellers_break_even():
    assert cdna.clear(cdna.load_snapshot(pair(seller={"plan_price": 0.5})), "hybrid").value == 0


def test_nearest_takes_the_shortest_link_whatever_it_is_worth():
    market = pair(link={"trust_in_seller": 0.6})
    market["sellers"].append({"id": "trusted", "x": 100, "y": 0})
    chosen = {
        s: cdna.clear(cdna.load_snapshot(market), s).to_dict() for s in ("nearest", "distributed")
    }
    assert [result["matches"][0]["seller"] for result in chosen.values()] == ["s", "trusted"]


@pytest.mark.slow
@every_scheme
def test_a_real_and_dense_city_centre_clears(shared, scheme):
    sides = []
    for name in ("users", "sites"):
        with (shared / f"data/melbourne-{name}.csv").open(encoding="utf-8-sig") as file:
            rows = [{k.lower(): v for k, v in row.items()} for row in csv.DictReader(file)]
        sides.append([(float(row["latitude"]), float(row["longitude"])) for row in rows])
    x, y, _ = project(*np.array(sides[0] + sides[1]).T)
    parties = [{"id": n, "x": x[n], "y": y[n]} for n in range(941)]
    market = {"buyers": parties[:816], "sellers": parties[816:], "settings": {"solver_time_s": 3}}
    result = cdna.clear(cdna.load_snapshot({"channels": 5, **market}), scheme).to_dict()
    assert len(result["matches"]) >= 5
    assert len(result["matches"]) + len(result["unmatched"]) == 816


def test_a_scheme_that_returns_no_links_of_its_market_is_refused():
    cdna.register_scheme("wild", lambda links: [len(links)])
    with pytest.raises(cdna.InputError, match="positions among its 1 links"):
        cdna.clear(cdna.load_snapshot(pair()), "wild")
