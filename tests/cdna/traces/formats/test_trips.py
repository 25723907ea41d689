import json

import pytest

from cdna import InputError
from cdna.traces.reader import read_trace
from tests.cdna.traces.test_tracks import SELLING, places
from tests.support.traces import read, skipped

LEGS = """id;user_id;started_at;finished_at;bytes;geom
0;1;1970-01-01T00:00:00Z;1970-01-01T01:06:40Z;4000;LINESTRING (1000 0, 2000 0, 2000 3000)
1;1;1970-01-01T05:00:00Z;1970-01-01T05:03:20Z;;MULTIPOINT (5000 0, 5200 0)
2;1;1970-01-01T06:00:00Z;1970-01-01T05:00:00Z;;LINESTRING (5000 0, 5200 0)
3;1;1970-01-01T07:00:00Z;1970-01-01T08:00:00Z;;LINESTRING EMPTY
4;1;1970-01-01T09:00:00Z;1970-01-01T10:00:00Z;;LINESTRING (5000
"""
TAXIS = 'cab,left,polyline\n7,1773478800,"[[38.71,-9.14],[38.72,-9.14]]"\n'


def test_a_taxi_has_a_point_every_15_seconds(shared):
    trace = read_trace([shared / "cases/files/taxi-polyline.csv"])
    assert (trace.users, skipped(trace)) == (["501"], {"no_position": 1})
    assert trace.span_ms == (1773478800_000, 1773478830_000)
    assert trace.degrees == (38.71, -9.1402, 38.7104, -9.14)
    assert any("every 15 s" in note for note in trace.notes)


def test_a_leg_is_travelled_at_a_steady_speed_and_its_user_is_absent_after_it(tmp_path):
    trace = read(tmp_path, LEGS)
    found = places(trace, **SELLING)
    assert list(found) == [*range(40), 180, 181]
    assert [found[5], found[20], found[181]] == [[(1500, 0)], [(2000, 1000)], [(5100, 0)]]
    assert trace.tracks.bytes[:3].tolist() == [1000, 3000, 0]
    assert skipped(trace) == {"unreadable_time": 1, "no_position": 1, "bad_position": 1}


def test_a_space_that_does_not_break_is_a_space(tmp_path):
    spaced = read(tmp_path, LEGS.replace(" ", "\u00a0"))
    assert spaced.fingerprint() == read(tmp_path, LEGS).fingerprint()


def test_the_advice_for_unknown_titles_works(tmp_path):
    with pytest.raises(InputError, match='`columns="time=TITLE"`'):
        read(tmp_path, TAXIS, columns="user=cab")
    trace = read(tmp_path, TAXIS, columns="user=cab,time=left", lat_first=True)
    assert (trace.users, trace.degrees) == (["7"], (38.71, -9.14, 38.72, -9.14))


def test_a_trip_can_be_longer_than_other_cells(tmp_path):
    line = json.dumps([[-9.140000000001, 38.710000000001]] * 4000)
    assert read(tmp_path, f'taxi,time,polyline\n7,1773478800,"{line}"\n').rows_used == 4000
