import pytest

from cdna import InputError
from cdna.traces import limits
from cdna.traces.reader import read_trace
from cdna.traces.table import ReadOptions
from tests.support.traces import read, skipped


def point(minute, tag="trkpt", inside=""):
    time = "" if minute is None else f"<time>\n2026-03-14T09:{minute:02}:00Z</time>"
    return f'<{tag} lat="38.71" lon="-9.14">{time}{inside}</{tag}>'


def track(name=""):
    inside = "<name>point</name><extensions><x:time>soon</x:time></extensions>"
    segments = "".join(f"<trkseg>{point(minute, inside=inside)}</trkseg>" for minute in (0, 5))
    return f"<trk>{name and f'<name><![CDATA[{name}]]></name>'}{segments}</trk>"


def gpx(*parts):
    return f'\n<gpx version="1.0"><name>file</name><time>2020-01-01</time>{"".join(parts)}</gpx>'


ROUTE = f"<rte><name>r</name>{point(1, 'rtept')}{point(None, 'rtept')}</rte>"
MIXED = gpx(point(9, "wpt"), ROUTE, track("a"), track(), track())


def test_each_track_is_a_user_and_a_waypoint_without_a_time_is_no_row(shared):
    cases = shared / "cases/files"
    trace = read_trace([cases / "walk.gpx"])
    assert trace.rows_read == 4
    assert trace.fingerprint() == read_trace([cases / "walk.geojson"]).fingerprint()


def test_routes_and_tracks_without_names_are_users_too(tmp_path):
    trace = read(tmp_path, MIXED, name="day.gpx")
    assert (trace.users, trace.rows_read, skipped(trace)) == (["a", "day-3", "day-4", "r"], 7, {})
    assert "1 waypoint left out" in trace.notes[0]


def test_waypoints_are_sellers_also_beside_tracks(shared):
    walk = shared / "cases/files/walk.gpx"
    assert read_trace([walk], ReadOptions(sellers=walk)).users == ["a", "b", "bench"]


def test_files_of_a_folder_are_not_merged_in_silence(tmp_path):
    for name, content in {"a": track(), "b": track(), "c": track("Run"), "d": track("Run")}.items():
        (tmp_path / f"{name}.gpx").write_text(gpx(content))
    (tmp_path / "map.xml").write_text('<?xml version="1.0"?><osm/>')
    trace = read_trace([tmp_path])
    assert trace.users == ["Run", "track-1", "track-2"]
    assert any("also in different files" in note for note in trace.notes)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (gpx(point(None, "wpt")), "no point has a time.*`sellers=`"),
        (gpx(track())[:-9], "not valid XML"),
        ('<!DOCTYPE gpx [<!ENTITY b "c">]><gpx>&b;</gpx>', "entities"),
        ('<!DOCTYPE gpx SYSTEM "gpx.dtd"><gpx>&b;</gpx>', "entities"),
        (gpx("<a>" * 200), "nested over 100 deep"),
        (gpx(track("x" * 200_000)), "a value of over 131,072"),
        (f'<fcd-export><vehicle id="{"x" * 200_000}"/></fcd-export>', "a value of over 131,072"),
        (gpx("<wpt/>" * 11), "over 10 rows"),
        (f"<fcd-export>{'<vehicle/>' * 11}</fcd-export>", "over 10 rows"),
    ],
    ids=lambda value: value if len(value) < 40 else "",
)
def test_xml_past_a_limit_or_out_of_form_is_refused(tmp_path, monkeypatch, content, message):
    monkeypatch.setattr(limits, "MAX_ROWS", 10)
    with pytest.raises(InputError, match=message):
        read(tmp_path, content)
