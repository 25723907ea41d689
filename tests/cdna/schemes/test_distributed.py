import json

import pytest
from hypothesis import given, settings

import cdna
from cdna.simulation.markets import city, random_market
from tests.support.markets import checker_of, pair, snapshots


@pytest.mark.slow
@settings(max_examples=300)
@given(snapshots())
def test_any_market_clears_to_what_the_plain_checker_accepts(snapshot):
    result, checker = cdna.clear(snapshot).to_dict(), checker_of(snapshot)

    json.dumps(result, allow_nan=False)
    assert result["usable_links"] == len(checker.usable)
    assert checker.faults(result) == []
    surely, maybe = checker.blocking(result), checker.blocking(result, slack=-1e-7)
    assert len(surely) <= result["blocking_pairs"] <= len(maybe)
    assert sum(result["net"].values()) == pytest.approx(0, abs=1e-9)
    for match in result["matches"]:
        others = [each for each in result["matches"] if each["seller"] == match["seller"]]
        served = [checker.usable[m["buyer"], m["seller"], m["channel"]] for m in others]
        assert match["price"] == pytest.approx(checker.price(served), rel=1e-5, abs=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize(("size", "markets"), [((10, 5, 5), 300), ((40, 10, 10), 100)])
def test_at_least_99_in_100_markets_end_stable(size, markets):
    stable = 0
    for seed in range(markets):
        snapshot = random_market(seed, *size)
        result, checker = cdna.clear(snapshot).to_dict(), checker_of(snapshot)
        assert checker.faults(result) == [], f"seed {seed}"
        assert result["stable"] == (checker.blocking(result) == []), f"seed {seed}"
        stable += result["stable"]
    assert stable >= 0.99 * markets


def test_one_pair_meets_at_the_equilibrium_of_demand_and_supply():
    (match,) = cdna.clear(
        cdna.load_snapshot(pair(settings={"bandwidth_mhz": 20}, buyer={"min_sinr_db": 5}))
    ).to_dict()["matches"]
    assert (match["price"], match["volume_gb"]) == pytest.approx((0.238095, 4), abs=1e-6)


def test_the_operators_split_makes_their_utilities_equal():
    utility = cdna.clear(random_market(1)).to_dict()["utility"]
    assert utility["secondary_operator"] == pytest.approx(utility["primary_operator"])
    assert utility["primary_operator"] > 0


def test_a_snapshot_always_clears_the_same():
    one, other = (cdna.clear(random_market(2, 40, 10, 10)).to_dict() for _ in range(2))
    assert one == other


def test_a_city_clears_the_same_on_any_number_of_threads(monkeypatch):
    snapshot, results = city(0, 20_000), []
    for threads in ("1", "2", "7"):
        monkeypatch.setenv("CDNA_THREADS", threads)
        clearing = cdna.clear(snapshot)
        results.append(clearing.to_dict())
    assert len(clearing.network.strips) > 4
    assert results[0] == results[1] == results[2]
    assert results[0]["stable"]
