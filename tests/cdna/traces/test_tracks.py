import math

import pytest

from cdna.traces.reader import read_trace
from cdna.traces.window import Window
from tests.support.traces import orders, read, skipped

SELLING = {"devices": {"seller_share": 1}, "round_s": 100}
"""So that every user has an order in every round."""

NS2 = """# nodes: 1, pause: 0.00, max speed: 5.00, max time: 400.00
$node_(0) set X_ 0.0
$node_(0) set Y_ 0.0
$node_(0) set Z_ 0.0
$god_ set-dist 0 1 1
$ns_ at 50.0 "$node_(0) setdest 1000.0 0.0 2.0"
$ns_ at 150.0 "$node_(0) setdest 200.0 100.0 1.0"
"""
SUMO = """<fcd-export>
<timestep time="0"><vehicle id="0" x="0" y="0"/></timestep>
<timestep time="50"><vehicle id="0" x="0" y="0"/></timestep>
<timestep time="150"><vehicle id="0" x="200" y="0"/></timestep>
<timestep time="250"><person id="0" x="200" y="100"/></timestep>
<timestep time="400"><person id="0" x="200" y="100"/></timestep>
</fcd-export>"""
WALKS = {
    "ns-2": NS2,
    "ns-2 with other line ends": ("#\n" + NS2).replace("\n", "\r"),
    "BonnMotion": "0 0 0 50 0 0 150 200 0 250 200 100 400 200 100\n",
    "BonnMotion in 3-D": "#3D\n0 0 0 9 50 0 0 9 150 200 0 9 250 200 100 9 400 200 100 9\n",
    "SUMO": SUMO,
    "a table": "node,t,x,y\n0,400,200,100\n0,0,0,0\n0,50,0,0\n0,150,200,0\n0,250,200,100\n",
    "a table of one user": "time,x,y\n0,0,0\n50,0,0\n150,200,0\n250,200,100\n400,200,100\n",
}


def places(trace, **settings):
    return {
        number: [(o.x, o.y) for o in found.values()]
        for number, found in orders(trace, **settings).items()
        if found
    }


@pytest.mark.parametrize("form", WALKS)
def test_a_position_is_interpolated_to_each_round(tmp_path, form):
    due = {0: [(0, 0)], 1: [(100, 0)], 2: [(200, 50)], 3: [(200, 100)]}
    assert places(read(tmp_path, WALKS[form]), **SELLING) == due


def test_a_long_gap_is_absence_but_a_long_leg_between_waypoints_is_not(tmp_path):
    table = read(
        tmp_path, "time,x,y\n0,0,0\n100,10,0\n5000,500,0\n5100,510,0\n5100,9,9\n9000000000,0,0\n"
    )
    assert list(places(table, **SELLING)) == [0, 50, 90_000_000]
    assert skipped(table) == {"duplicate": 1}
    assert places(read(tmp_path, "0 0 0 5000 500 0"), **SELLING)[25] == [(250, 0)]


def test_a_buyers_demand_follows_from_the_seed(tmp_path):
    trace = read(tmp_path, "0 0 0 30000 0 0")

    def demand(seed):
        found = orders(trace, seed=seed, devices={"seller_share": 0})
        return [bid.max_gb for placed in found.values() for bid in placed.values()]

    assert demand(0) == demand(0) != demand(1)
    assert len(demand(0)) == pytest.approx(80, abs=12)
    assert 0.5 / 12 <= min(demand(0)) < max(demand(0)) <= 5 / 12


def test_files_without_users_are_one_user_each_whatever_their_names_and_order(tmp_path):
    paths = [tmp_path / "a.csv", tmp_path / "b.csv"]
    for x, path in enumerate(paths):
        path.write_text(f"time,x,y\n0,{x}00,0\n60,{x}00,50\n")
    assert read_trace(paths).users == ["track-1", "track-2"]
    assert read_trace(paths).fingerprint() == read_trace(paths[::-1]).fingerprint()


def test_one_walk_in_two_formats_gives_the_same_positions(shared):
    one, other = (
        read_trace([shared / f"data/rwp_10.{end}"]) for end in ("movements.gz", "ns_movements")
    )
    settings = SELLING | {"round_s": 10}
    assert places(one, **settings) == places(other, **settings)
    assert [len(found) for found in places(one, **settings).values()] == [10] * 60


@pytest.mark.parametrize("stated", [True, False])
def test_sumos_degrees_are_not_taken_for_metres(shared, tmp_path, stated):
    text = (shared / "data/sumo-fcd.xml").read_text()
    tracks = read(tmp_path, text if stated else text[text.index("<fcd-export") :]).tracks
    assert math.dist(*zip(tracks.x[-2:], tracks.y[-2:], strict=True)) == pytest.approx(193, abs=1)


def demands_gb(trace, **settings):
    rounds = orders(trace, **settings).values()
    return [found["a"].max_gb if "a" in found else 0 for found in rounds if found]


def test_a_tracks_bytes_are_its_demand(shared):
    path, measured = shared / "cases/files/track-with-bytes.csv", {"measured_demand": True}
    trace = read_trace([path])
    assert demands_gb(trace) == [0.1, 0.1]
    assert demands_gb(trace, round_s=240, devices=measured) == [0.08, 0.08, 0.04]
    assert demands_gb(trace, devices={"measured_demand": False}) != [0.1, 0.1]


def test_no_measured_byte_is_lost_or_moved_into_a_window(tmp_path):
    rows = "a,0,0,0,3e6,buyer\na,300,0,0,,buyer\na,450,0,0,1e6,buyer\na,900,0,0,5e6,buyer\n"
    content = "user,time,x,y,bytes,role\n" + rows + "a,9000,0,0,7e6,buyer\n"
    assert demands_gb(read(tmp_path, content)) == pytest.approx(
        [0.003, 1 / 3e3, 0.005 + 2 / 3e3, 0.007], abs=1e-9
    )
    assert demands_gb(read(tmp_path, content, window=Window(0, 400_000))) == [0.003]


def test_a_row_of_sums_is_no_user(tmp_path):
    trace = read(tmp_path, "user,time,x,y\na,100,5,0\na,200,5,0\nTotal,300,10,0\n")
    assert (trace.users, skipped(trace)) == (["a"], {"totals_row": 1})
