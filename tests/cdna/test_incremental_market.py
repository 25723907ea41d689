import random

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import cdna
from cdna.market.pair_gains import with_gains
from cdna.market.snapshot_format import snapshot_to_dict
from cdna.simulation.markets import city, random_market
from cdna.solvers.incremental import workspace
from tests.support.markets import checker_of, pair, shadowed, snapshots


class Churn:
    """Makes random changes to a market, and the same ones to its document."""

    def __init__(self, snapshot, seed, side_m=1000, **knobs):
        self.market, self._document = cdna.Market(snapshot, **knobs), snapshot_to_dict(snapshot)
        self._chance, self._side_m, self._closed = random.Random(seed), side_m, set()

    def step(self):
        chance, document = self._chance, self._document
        side = chance.choice(["buyer", "buyer", "buyer", "buyer", "seller", "seller", "channel"])
        if side == "channel":
            channel = chance.choice([*self._closed, chance.randrange(document["channels"])])
            self._closed ^= {channel}
            self.market.set_channel(channel, open=channel not in self._closed)
        elif document[f"{side}s"] and chance.random() < 0.5:
            gone = document[f"{side}s"].pop(chance.randrange(len(document[f"{side}s"])))["id"]
            document["links"] = [link for link in document["links"] if link[side] != gone]
            getattr(self.market, f"remove_{side}")(gone)
        else:
            party = {axis: chance.uniform(0, self._side_m) for axis in "xy"}
            document[f"{side}s"].append(party | {"id": f"new {chance.random()}"})
            getattr(self.market, f"add_{side}")(document[f"{side}s"][-1])

    def expected(self):
        snapshot = cdna.load_snapshot(self._document)
        for table in (snapshot.sellers, snapshot.overrides):
            table.availability[:, list(self._closed)] = 0
        return with_gains(snapshot)

    def assert_sound(self):
        result, checker = self.market.clearing().to_dict(), checker_of(self.expected())
        assert checker.faults(result) == []
        assert (
            len(checker.blocking(result))
            <= result["blocking_pairs"]
            <= len(checker.blocking(result, -1e-7))
        )
        # The result is built by taking links in turn, which would hide a conflict among them.
        assert len(result["matches"]) == len(self.market._workspace.matching.links())
        return result


@pytest.mark.slow
@given(snapshots(), st.integers(0, 999))
def test_after_any_changes_the_market_is_feasible_and_truthful_about_stability(snapshot, seed):
    churn = Churn(snapshot, seed)
    for _ in range(12):
        churn.step()
        churn.assert_sound()
    assert snapshot_to_dict(churn.market.snapshot()) == snapshot_to_dict(churn.expected())


@pytest.mark.parametrize("spare", [1, 16_384])
def test_each_pair_keeps_its_gain_while_others_come_and_go(monkeypatch, spare):
    monkeypatch.setattr(workspace, "_SPARE_PAIRS", spare)
    churn = Churn(shadowed(random_market(1), interference_range_m=700), seed=1)
    for _ in range(60):
        churn.step()
        tables, anew = churn.market._workspace.tables, cdna.clear(churn.expected()).network.tables
        kept, due = (np.sort(t.links["q_max"][t.all_links()]) for t in (tables, anew))
        assert kept.tolist() == due.tolist()
    churn.assert_sound()


@pytest.mark.slow
def test_a_market_that_outgrows_its_room_loses_nothing(monkeypatch):
    monkeypatch.setattr(workspace, "_SPARE_PARTIES", 1)
    monkeypatch.setattr(workspace, "_SPARE_PAIRS", 1)
    churn = Churn(random_market(0), seed=0)
    for _ in range(150):
        churn.step()
        assert churn.assert_sound()["stable"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("make", "side_m"),
    [
        (random_market, 1000),
        (lambda seed: random_market(seed, 40, 10, 10), 1000),
        (lambda seed: city(seed, 200), 4472),
    ],
)
def test_its_value_stays_within_2_percent_of_clearing_anew(make, side_m):
    repaired = anew = 0
    for seed in range(6):
        churn = Churn(make(seed), seed, side_m)
        for _ in range(10):
            for _ in range(10):
                churn.step()
            repaired += churn.market.clearing().value
            anew += cdna.clear(churn.expected()).value
    assert repaired > 0.98 * anew


def test_a_change_leaves_distant_matches_alone():
    market = cdna.Market(snapshot := city(0, 2000))
    before = market.clearing().to_dict()["matches"]
    market.add_seller({"id": "new", "x": 500, "y": 500})
    x = dict(zip(snapshot.buyers.id, snapshot.buyers.x, strict=True))
    after = market.clearing().to_dict()["matches"]
    assert after != before
    assert [m for m in after if x[m["buyer"]] > 4000] == [m for m in before if x[m["buyer"]] > 4000]


@pytest.mark.parametrize("knob", [{"max_preferences": 1}, {"max_iterations": 0}])
def test_the_knobs_cost_stability_and_the_result_says_so(knob):
    """The nearer seller has no channel left for a newcomer, and the farther one has."""
    document = {
        "channels": 2,
        "buyers": [{"id": "first", "x": -10, "y": 0}],
        "sellers": [
            {"id": "near", "x": 0, "y": 0, "availability": [1, 0]},
            {"id": "far", "x": 450, "y": 0, "availability": [0, 1]},
        ],
    }
    free, limited = (cdna.Market(cdna.load_snapshot(document), **k) for k in ({}, knob))
    for market in (free, limited):
        market.add_buyer({"id": "new", "x": 150, "y": 0})
    assert free.clearing().to_dict()["stable"]
    assert not limited.clearing().to_dict()["stable"]


@pytest.mark.parametrize(
    ("change", "argument", "message"),
    [
        ("add_buyer", {"id": "s", "x": 0, "y": 0}, 'duplicate id "s"'),
        ("add_buyer", {"id": "c", "x": float("nan"), "y": 0}, "is NaN"),
        ("add_seller", {"id": "t", "x": 0, "y": 0, "availability": [1, 1]}, "must have 1 values"),
        ("remove_buyer", "s", 'no buyer "s"'),
        ("remove_seller", "t", 'no seller "t"'),
        ("set_channel", 1, "no channel"),
    ],
)
def test_a_change_that_is_refused_changes_nothing(change, argument, message):
    market = cdna.Market(cdna.load_snapshot(pair()))
    before = market.clearing().to_dict()
    with pytest.raises(cdna.InputError, match=message):
        getattr(market, change)(argument)
    assert market.clearing().to_dict() == before
