import math

import pandas as pd
import pytest

import cdna
from cdna.hotspots.suggestions import suggest
from cdna.runs.folder import RunFolder
from tests.support.hotspots import CROWD, LONER, PAIR, town


def run_of(trace, folder, settings=None, checked=True):
    cdna.replay(trace, settings, out=folder / "run", progress=False)
    run = RunFolder(folder / "run")
    if not checked:
        run.trace.unlink()
    return run


def buyers(*spots, **columns):
    table = pd.DataFrame(spots, columns=["x (m)", "y (m)"])
    return table.assign(user=table.index, start=0, end=900, **{"role": "buyer"} | columns)


@pytest.mark.parametrize("checked", [True, False])
def test_the_places_come_in_the_order_of_the_demand_that_they_serve(tmp_path, checked):
    found = suggest(run_of(town(tmp_path), tmp_path, checked=checked), 3)
    for hotspot, spot in zip(found.hotspots, (CROWD, PAIR, LONER), strict=True):
        assert math.dist(hotspot.position, spot) < 50
        assert (hotspot.added_gb is not None) == checked
    assert found.to_dict()["checked"] == checked


@pytest.mark.slow
def test_a_suggested_hotspot_adds_much_more_than_one_at_a_random_user(tmp_path):
    crowd, scattered = [(0, 0), (20, 0), (40, 0)], [(0, 2000 * n) for n in range(1, 6)]
    trace = buyers(*crowd, *scattered, bytes=3e8)
    found = suggest(run_of(trace, tmp_path), 1)
    users = trace[["x (m)", "y (m)"]].assign(id="hotspot-1")
    runs = [cdna.replay(trace, sellers=users[at : at + 1], progress=False) for at in users.index]
    mean_gb = sum(run.summary["delivered_gb"] - found.delivered_gb for run in runs) / len(runs)
    assert found.added_gb > 1.3 * mean_gb > 0


def test_the_search_says_when_no_useful_place_is_left(tmp_path):
    found = suggest(run_of(town(tmp_path), tmp_path), 9)
    assert 3 <= len(found.hotspots) < 9
    assert f"Only {len(found.hotspots)} useful places of the 9" in found.notes[0]
    assert sum(each.added_gb for each in found.hotspots) == pytest.approx(found.added_gb)
    assert found.replays <= 1 + 3 * (9 + 2)


@pytest.mark.parametrize(
    "crowd",
    [{"max_price": 0}, {"min_sinr_db": 60}, {"bytes": 1e6}],
    ids=["pays nothing", "needs a signal that fades in metres", "wants little"],
)
def test_a_crowd_that_a_hotspot_can_hardly_serve_does_not_get_it(tmp_path, crowd):
    spots = [(100 * math.cos(turn), 100 * math.sin(turn)) for turn in range(6)]
    pair = buyers((5000, 0), (5040, 0), bytes=5e9, min_sinr_db=5).assign(user=["a", "b"])
    trace = pd.concat([buyers(*spots, **crowd), pair])
    (hotspot,) = suggest(run_of(trace, tmp_path, checked=False), 1).hotspots
    assert math.dist(hotspot.position, (5020, 0)) < 30


def test_a_place_serves_no_more_buyers_than_it_has_channels(tmp_path):
    many = buyers(*((x, 0) for x in range(20)), bytes=1e8)
    one = buyers((5000, 0), bytes=3e8).assign(user="a")
    run = run_of(pd.concat([many, one]), tmp_path, {"channels": 2}, checked=False)
    first, second = suggest(run, 2).hotspots
    assert (first.position, first.unserved_gb) == ((5000, 0), pytest.approx(0.3))
    assert second.unserved_gb == pytest.approx(2)


def test_a_hotspot_that_is_sold_out_leaves_demand_for_another(tmp_path):
    settings = {"devices.fixed_plan_gb": 2}
    run = run_of(buyers((0, 0), (10, 0)), tmp_path, settings, checked=False)
    assert len(suggest(run, 2).hotspots) == 2


@pytest.mark.parametrize(
    ("trace", "settings", "note"),
    [
        (buyers((0, 0), (10, 0), role=["buyer", "seller"], plan_gb=[9, 900]), {}, "no unserved"),
        (pd.DataFrame({"user": "a", "start": [0], "end": 900, "cell": "c"}), {}, "--sites"),
        (buyers((0, 0)), {"devices.spare_share": 0}, "No place was found"),
    ],
)
def test_a_run_that_no_hotspot_can_help_says_why(tmp_path, trace, settings, note):
    settings = settings | {"devices.seller_share": 0, "devices.unreliable_share": 0}
    found = suggest(run_of(trace, tmp_path, settings), 2)
    assert (found.hotspots, found.added_gb) == ([], 0)
    assert note in found.notes[0]
