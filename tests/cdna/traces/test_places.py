"""Positions in one cell, sites and sellers, on the reference cases and their kin."""

import math

import pytest

from cdna import InputError
from cdna.settings import default_settings
from cdna.traces.reader import read_trace
from cdna.traces.table import ReadOptions
from tests.support.command import cdna
from tests.support.traces import orders, read

RELEASE_1 = default_settings(1).devices
IN_CELLS = "user,start,end,cell,role\na,0,60,1,buyer\nb,0,60,2,buyer\n"


@pytest.fixture
def cases(shared):
    return shared / "cases/files"


def first_position(trace):
    return pytest.approx(trace.degrees[:2])


def test_json_coordinates_have_the_order_of_geojson(cases):
    trace = read_trace([cases / "walk.geojsonl"])
    assert (trace.users, trace.rows_used, first_position(trace)) == (["a", "b"], 4, (38.71, -9.14))
    assert read_trace([cases / "walk.geojsonl"], ReadOptions(devices=RELEASE_1)).degrees[0] == -9.14


def test_wkt_has_its_own_order_until_the_user_says_otherwise(cases):
    command = (
        "inspect",
        cases / "point-lat-first.txt",
        "--columns",
        "user,time,position",
        "--json",
    )
    found = cdna(*command).json
    assert found["area"]["degrees"][0] == -9.14
    assert "--lat-first" in found["assumed"][0]
    found = cdna(*command, "--lat-first").json
    assert (found["users"], found["area"]["degrees"][0]) == (2, 38.71)
    assert not any("-first" in note for note in found["assumed"])
    assert "contradict" in cdna(*command, "--lat-first", "--lon-first", status=2).err


def test_trackintels_stay_points_are_sessions(cases):
    trace = read_trace([cases / "stays.csv"])
    assert (trace.users, len(trace.sessions.user)) == (["1", "2"], 2)
    assert first_position(trace) == (38.71, -9.14)


@pytest.mark.parametrize("title", ["tracked_at", "utcTimestamp"])
@pytest.mark.parametrize("time", ["2026-03-14 09:00:00+00:00", "Sat Mar 14 10:00:00 +0100 2026"])
def test_other_titles_of_a_time(tmp_path, title, time):
    trace = read(tmp_path, f"user_id,{title},x,y\n1,{time},0,0\n")
    assert trace.tracks.start_ms.tolist() == [1773478800_000]


@pytest.mark.parametrize(
    ("title", "cell", "lat_first", "note"),
    [
        ("position", "38.71/-9.14", None, "--lon-first"),
        ("position", "-9.14 38.71", False, None),
        ("lon_lat", '"-9.14,38.71"', None, None),
        ("LatLng", '"(38.71, -9.14)"', None, None),
        ("position", '"[38.71,-9.14,12]"', None, "--lon-first"),
        ("geometry", "SRID=4326;POINT Z (-9.14 38.71 5)", None, "--lat-first"),
        ("wkt", '"LINESTRING (-9.15 38.7, -9.13 38.72)"', None, "--lat-first"),
    ],
)  # fmt: skip
def test_the_order_of_a_pair_is_known_or_noted(tmp_path, title, cell, lat_first, note):
    trace = read(tmp_path, f"user,start (s),end,{title}\na,0,60,{cell}\n", lat_first=lat_first)
    assert first_position(trace) == (38.71, -9.14)
    assert [note in each for each in trace.notes] == [True] * bool(note)


def test_wkt_in_metres_is_not_refused_as_degrees(tmp_path):
    trace = read(tmp_path, "user,start,end,geom\na,0,60,POINT (2683000.5 1248000.125)\n")
    assert (trace.sessions.x[0], trace.sessions.y[0]) == (2683000.5, 1248000.125)


def test_the_advice_for_impossible_pairs_works(tmp_path):
    content = "user,start,end,position\na,0,60,121.47/31.23\n"
    with pytest.raises(InputError, match="`lon_first=`"):
        read(tmp_path, content)
    assert first_position(read(tmp_path, content, lat_first=False)) == (31.23, 121.47)


def test_a_date_that_is_not_used_is_not_listed(tmp_path):
    trace = read(tmp_path, "user,date,start (s),end,x,y\na,2026-03-14,0,60,0,0\n")
    assert "date" not in trace.found[0].columns
    assert '"date" is not read' in trace.notes[0]


def test_a_cell_at_two_places_is_an_error_that_names_both_rows(cases):
    options = ReadOptions(sites=cases / "sites-twice.csv")
    with pytest.raises(InputError, match=r'"1" is at two .*twice\.csv:2 and .*twice\.csv:4'):
        read_trace([cases / "by-cell.csv"], options)
    old = read_trace([cases / "by-cell.csv"], options._replace(devices=RELEASE_1))
    assert (old.degrees[2], "two places" in old.notes[0]) == (41.15, True)


@pytest.mark.parametrize("option", ["sites", "sellers"])
@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("id,lat,lon\n1,38.7,-9.1\n1,38.8,-9.1\n", "two places"),
        ("id,lat,lon\n", "no row can be used"),
        ("id,lat,lon\n1,,\n2,500,0\n", "1 no_position .*1 bad_position"),
        ("1,38.7,-9.1\n", "no header found"),
        ("id,north,east\n1,38.7,-9.1\n", 'no column for "lat"'),
    ],
)
def test_a_list_that_cannot_be_used_is_refused_without_useless_advice(
    tmp_path, option, content, message
):
    (tmp_path / "list.csv").write_text(content)
    with pytest.raises(InputError, match=message) as refusal:
        read(tmp_path, IN_CELLS, **{option: tmp_path / "list.csv"})
    assert "columns=" not in str(refusal.value)


def test_sites_report_their_rows_and_only_the_columns_that_are_used(tmp_path):
    (tmp_path / "s.csv").write_text("cell,x,y,plan_gb\n1,0,0,5\n1,0,0,5\n,9,9,5\n2,,,5\n")
    found = read(tmp_path, IN_CELLS, sites=tmp_path / "s.csv").found[1]
    assert list(found.columns) == ["x", "y", "cell"]
    assert found[4:] == (4, 1, {"missing_cell": 1, "no_position": 1, "duplicate": 1})


@pytest.mark.parametrize("sites", [None, "cell,x,y\n1,5000,0\n2,0,0\n"])
def test_a_seller_can_be_placed_by_its_cell(cases, tmp_path, sites):
    if sites:
        (tmp_path / "s.csv").write_text(sites)
    options = {"sellers": cases / "hotspots-by-cell.csv", "sites": sites and tmp_path / "s.csv"}
    found = orders(read(tmp_path, IN_CELLS, **options))[0]
    a, b, library = ((found[name].x, found[name].y) for name in ("a", "b", "library"))
    assert math.dist(a, library) == 0
    assert math.dist(b, library) > 500
