import json
import math

import msgspec
import pytest

from cdna import InputError
from cdna.settings import Settings
from cdna.traces import limits
from cdna.traces.reader import read_trace
from cdna.traces.table import ReadOptions
from tests.support.traces import read, skipped

TIMES = ["2026-03-14T09:00:00Z", "2026-03-14T09:05:00Z", "2026-03-14T09:10:00Z"]
PATH = [[-9.14, 38.71], [-9.14, 38.711], [-9.14, 38.712]]
ROWS = [
    {"user": "a", "time": time, "lon": x, "lat": y}
    for time, (x, y) in zip(TIMES, PATH, strict=True)
]
PLAIN = "\n".join(map(json.dumps, ROWS))
RELEASE_1 = msgspec.structs.replace(Settings().devices, strict_places=False)


def feature(kind, coordinates, members=(), **properties):
    shape = kind and {"type": kind, "coordinates": coordinates}
    return {"type": "Feature", "properties": properties, "geometry": shape} | dict(members)


def collection(*features, **members):
    return json.dumps({"type": "FeatureCollection", **members, "features": features})


def points(**properties):
    return [
        feature("Point", [*at, 12], {"id": n}, time=time, **properties)
        for n, (at, time) in enumerate(zip(PATH, TIMES, strict=True))
    ]


def crs(name):
    return {"type": "name", "properties": {"name": name}}


def nested(key, **members):
    rows = (
        {"user": "a", "time": t, key: members | {"coordinates": at}}
        for t, at in zip(TIMES, PATH, strict=True)
    )
    return "\n".join(map(json.dumps, rows))


POINTS = points(user="a", lat=1, location="roof")
LINES = ",\n".join(map(json.dumps, POINTS))
GDAL = f'{{\n"type": "FeatureCollection",\n"features": [\n{LINES}\n]\n}}'
SPELLINGS = {
    "one line": collection(
        *POINTS, name="x", crs=crs("urn:ogc:def:crs:OGC:1.3:CRS84"), bbox=[0] * 4
    ),
    "sorted keys": json.dumps(json.loads(collection(*POINTS)), indent=1, sort_keys=True),
    "GDAL": GDAL,
    "a list": json.dumps(POINTS),
    "lines": "\r\n".join(map(json.dumps, POINTS)),
    "separators": "".join(f"\x1e{json.dumps(each, indent=1)}\n" for each in POINTS),
    "NaN": collection(*points(user="a", speed=math.nan)),
    "one feature": json.dumps(
        feature("LineString", PATH, name="a", time=TIMES[0], coordTimes=TIMES)
    ),
    "parts": collection(
        feature(
            "MultiLineString",
            [PATH[:2], PATH[2:]],
            {"id": "a"},
            coordinateProperties={"times": [TIMES[:2], TIMES[2:]]},
        )
    ),
    "fourth number": collection(
        feature(
            "LineString", [[*at, 0, 1773478800 + 300 * n] for n, at in enumerate(PATH)], user="a"
        )
    ),
    "nested geometry": nested("location", type="Point"),
    "nested pair": nested("location"),
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_each_spelling_gives_the_plain_track(tmp_path, spelling):
    trace = read(tmp_path, SPELLINGS[spelling])
    assert trace.fingerprint() == read(tmp_path, PLAIN).fingerprint()
    assert ["--lat-first" in note for note in trace.notes] == [True] * (spelling == "nested pair")


def test_the_walk_is_the_same_in_both_files(shared):
    one, other = (read_trace([shared / f"cases/files/walk.{e}"]) for e in ("geojson", "geojsonl"))
    assert (one.users, one.rows_used, one.degrees) == (
        ["a", "b"],
        4,
        (38.71, -9.14, 38.711, -9.139),
    )
    assert one.fingerprint() == other.fingerprint()


def test_a_grids_cells_are_at_their_centres_and_hotspots_sell(shared):
    cases = shared / "cases/files"
    options = ReadOptions(sites=cases / "grid.geojson", sellers=cases / "hotspots.geojson")
    trace = read_trace([cases / "by-cell.csv"], options)
    assert math.dist(*zip(trace.sessions.x, trace.sessions.y, strict=True)) == pytest.approx(
        174, abs=1
    )
    assert trace.users == ["a", "b", "library", "pier"]


def test_a_grid_in_metres_is_named_by_its_cell_ids_and_not_by_its_features(tmp_path):
    def square(west):
        return [[[[west, 0, 5], [west + 200, 0, 5], [west + 200, 80], [west, 80], [west, 0, 5]]]]

    cells = [feature("MultiPolygon", square(200 * n), {"id": n}, cellId=n + 1) for n in range(2)]
    (sites := tmp_path / "grid").write_text(collection(*cells, crs=crs("EPSG:32632")))
    trace = read(tmp_path, "user,start,end,cell\na,0,60,1\nb,0,60,2", sites=sites)
    assert (trace.sessions.x.tolist(), trace.sessions.y.tolist()) == ([100, 300], [40, 40])


def test_web_mercator_becomes_degrees(tmp_path):
    point = feature("Point", [-1017460.146, 4680218.9], time=TIMES[0])
    trace = read(tmp_path, collection(point, crs=crs("urn:ogc:def:crs:EPSG::3857")))
    assert trace.degrees[:2] == pytest.approx((38.71, -9.14), abs=1e-3)


def test_openstreetmaps_tags_are_not_taken_for_columns(tmp_path):
    tags = {"location": "roof", "start_date": "1890", "station": "subway", "user": "m", "role": "x"}
    tags |= {f"name:{n}": "?" for n in range(3000)}
    places = [
        feature("Point", PATH[0], **tags, **{"@id": "node/1"}),
        feature("LineString", PATH, {"id": "way/2"}, **tags),
        feature(None, None, {"id": "way/3"}, name="gone"),
    ]
    (sellers := tmp_path / "osm").write_text(collection(*places))
    trace = read(tmp_path, PLAIN, sellers=sellers)
    assert trace.users == ["a", "node/1", "way/2"]
    assert trace.fixed.y[1] - trace.fixed.y[0] == pytest.approx(111, abs=1)
    assert any("1 no_position" in note for note in trace.notes)


def test_a_sellers_dates_and_lines_do_not_make_it_travel(tmp_path):
    line = feature("LineString", PATH, name="street", start_date="1890", end_date="2030")
    (sellers := tmp_path / "streets").write_text(collection(line))
    assert read(tmp_path, PLAIN, sellers=sellers).users == ["a", "street"]


def test_ids_that_only_number_the_points_name_no_users(tmp_path):
    assert read(tmp_path, collection(*points())).users == ["track-1"]
    assert read(tmp_path, collection(*points()), columns="user=id").users == ["0", "1", "2"]
    assert read(tmp_path, collection(*points(who="a")), columns="user=who").users == ["a"]


def test_a_line_is_travelled_from_start_to_end_and_a_point_is_a_session(tmp_path):
    span = {"user": "a", "start": TIMES[0], "end": TIMES[2]}
    line = read(tmp_path, collection(feature("LineString", PATH, **span)))
    assert line.tracks.start_ms.tolist() == read(tmp_path, PLAIN).tracks.start_ms.tolist()
    stay = read(tmp_path, collection(feature("Point", PATH[0], **span))).sessions
    assert (stay.end_ms - stay.start_ms).tolist() == [600_000]


def test_each_faulty_feature_is_counted(tmp_path):
    faulty = [
        feature(None, None, time=TIMES[0], user="b"),
        feature("Polygon", [[[1]]], time=TIMES[0], user="c"),
    ]
    lines = [*map(json.dumps, POINTS + faulty), '{"type": "Feat']
    assert skipped(read(tmp_path, "\n".join(lines))) == {
        "not_json": 1,
        "no_position": 1,
        "bad_position": 1,
    }


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (GDAL[:-30], "not valid GeoJSON"),
        (collection(feature("LineString", PATH, times=TIMES[:2])), "3 points and 2 times"),
        (collection(*points(user="x" * 200_000)), "a value of over 131,072 characters"),
    ],
    ids=["cut short", "times", "long value"],
)
def test_a_damaged_file_is_refused_also_in_a_folder(tmp_path, content, message):
    (tmp_path / "good.json").write_text(PLAIN)
    (tmp_path / "metadata.json").write_text('{\n"title": "x"\n}')
    assert read_trace([tmp_path]).rows_used == 3
    (tmp_path / "bad.json").write_text(content)
    with pytest.raises(InputError, match=message):
        read_trace([tmp_path])


def test_one_line_can_pass_the_limit_on_lines_but_not_that_on_rows(tmp_path, monkeypatch):
    assert read(tmp_path, collection(*POINTS, about="x" * limits.MAX_LINE_LENGTH)).rows_used == 3
    monkeypatch.setattr(limits, "MAX_ROWS", 2)
    with pytest.raises(InputError, match="over 2 rows"):
        read(tmp_path, SPELLINGS["one feature"])


def test_the_settings_of_release_1_keep_its_reading_of_features(tmp_path):
    lines = "\n".join(json.dumps(feature("Point", [1, 2], row)) for row in ROWS)
    assert read(tmp_path, lines, devices=RELEASE_1).degrees[:2] == (38.71, -9.14)
    assert read(tmp_path, lines).degrees[:2] == (2, 1)
    assert read(tmp_path, GDAL, devices=RELEASE_1).rows_used == 3
