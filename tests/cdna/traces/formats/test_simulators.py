"""The movements of the ONE simulator and of ns-3."""

import pytest

from cdna import InputError
from cdna.traces.reader import read_trace
from cdna.traces.table import ReadOptions
from tests.cdna.traces.formats.test_geojson import RELEASE_1
from tests.cdna.traces.test_tracks import SELLING, places
from tests.support.traces import read

ONE = "# bounds\n0 4000 0 900 0 900 0 0\n0 p1 0 0\n0 p2 5 5 1\n4000 p1 400 0\n4000 p2 5 5\n"
NS3 = """now=+0.0ns node=0 pos=9.000:9.000:1.500 vel=0.000:0.000:0.000
now=+0.0ns node=0 pos=0.000:0.000:1.500 vel=1.000:0.000:0.000
now=+0.0ns node=1 pos=5.000:5.000:1.500 vel=0.000:0.000:0.000
now={} node=1 pos=905.000:5.000:1.500 vel=0.000:0.000:0.000
now=+300s node=1 pos=905.000:5.000:1.500 vel=0.000:0.000:0.000
"""


@pytest.mark.parametrize("columns", [None, "time,user,x,y"])
def test_the_line_of_bounds_is_no_user(shared, columns):
    trace = read_trace([shared / "cases/files/one-simulator.txt"], ReadOptions(columns))
    assert (trace.users, trace.rows_read, trace.rows_used) == (["0", "1"], 4, 4)


def test_the_settings_of_release_1_keep_its_reading_of_listed_columns(tmp_path):
    content = "0 600 0 0 0 0\n0 1 5 5\n"
    assert read(tmp_path, content, columns="time,user,x,y", devices=RELEASE_1).users == ["1", "600"]


def test_a_node_of_the_one_travels_between_samples_far_apart(tmp_path):
    assert places(read(tmp_path, ONE), **SELLING)[20] == [(200, 0), (5, 5)]


def test_a_node_of_ns3_stays_to_the_files_end(shared):
    trace = read_trace([shared / "cases/files/ns3.mob"])
    assert (trace.users, trace.rows_read, trace.rows_used) == (["0", "1"], 4, 4)
    assert places(trace, **SELLING)[5] == [(400, 300), (150, 100)]


@pytest.mark.parametrize(
    "time", ["+1.8e+11ns", "180000000000", "+180s", "+3min", "+0.05h", "+180000ms", "+1.8e14ps"]
)
def test_a_node_of_ns3_keeps_its_velocity_until_it_is_put_elsewhere(tmp_path, time):
    due = {0: [(0, 0), (5, 5)], 1: [(100, 0), (5, 5)], 2: [(200, 0), (905, 5)]}
    assert places(read(tmp_path, NS3.format(time)), **SELLING) == due


@pytest.mark.parametrize(("content", "line"), [(ONE + "4000 p3 5", 7), (NS3.format("soon"), 4)])
def test_a_damaged_line_is_named(tmp_path, content, line):
    with pytest.raises(InputError, match=f"line {line}, "):
        read(tmp_path, content)
