import math
from datetime import datetime

import openpyxl
import pytest
from pyproj import Geod

from cdna import InputError
from cdna.traces.reader import read_trace
from tests.support.traces import CLEAN, read, skipped

HEADER, *ROWS = CLEAN.splitlines(keepends=True)
BODY = "".join(ROWS)


def test_a_clean_file_is_read_as_written(tmp_path):
    trace = read(tmp_path, CLEAN)
    assert trace.users == ["007", "7", "Zoë"]
    assert trace.sessions.start_ms[0] == 1_774_429_200_000
    assert (trace.sessions.end_ms - trace.sessions.start_ms).tolist() == [2.4e6, 1.8e6, 1.8e6]


@pytest.mark.parametrize(
    "content",
    [
        "User ID,Start Time,End Time,Latitude,Longitude\n" + BODY,
        "IMSI,session_start,session_end,LAT (deg),lng\n" + BODY,
        "An export\n\n" + CLEAN + "\n,,,,\n",
        HEADER + "".join(reversed(ROWS)),
        CLEAN.replace(",", ";").replace(".", ","),
        CLEAN.replace(",", "\t"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace("\n", "\r\n").encode("utf-8-sig"),
        CLEAN.replace("48.1371", "４８．１３７１").replace("09:40", "０９：４０"),
        CLEAN.encode("utf-16"),
        CLEAN.encode("cp1252"),
        CLEAN.replace("Zoë", "Zoe\u0308"),
        CLEAN.replace("lat,lon", "location").replace(",11.", "/11."),
    ],
)
def test_a_file_spelt_another_way_is_the_same_trace(tmp_path, content):
    assert read(tmp_path, content).fingerprint() == read(tmp_path, CLEAN).fingerprint()


@pytest.mark.parametrize(
    ("content", "columns"),
    [(BODY, "user,start,end,lat,lon"), (CLEAN.replace("user,start", "a,b"), "user=a,start=b")],
)
def test_columns_can_be_named_or_mapped(tmp_path, content, columns):
    trace = read(tmp_path, content, columns=columns)
    assert trace.fingerprint() == read(tmp_path, CLEAN).fingerprint()


def test_a_workbook_is_the_same_trace_as_its_csv(tmp_path):
    workbook = openpyxl.Workbook()
    workbook.active.append(HEADER.strip().split(","))
    for user, start, end, lat, lon in (row.split(",") for row in ROWS):
        times = map(datetime.fromisoformat, (start, end))
        workbook.active.append([7 if user == "7" else user, *times, float(lat), float(lon)])
    workbook.save(tmp_path / "trace.xlsx")
    assert (
        read_trace([tmp_path / "trace.xlsx"]).fingerprint() == read(tmp_path, CLEAN).fingerprint()
    )


@pytest.mark.parametrize(
    ("row", "reason"),
    [
        ("Total,,,144.4,34.7", "totals_row"),
        (HEADER, "repeated_header"),
        ("k,2026-03-25 09:00,2026-03-25 10:00,48,11,extra", "too_many_cells"),
        (",2026-03-25 09:00,2026-03-25 10:00,48,11", "missing_user"),
        ("k,n/a,2026-03-25 10:00,48,11", "missing_start"),
        ("k,2026-03-25 09:00,\\N,48,11", "missing_end"),
        ("k,2026-13-45 09:00,2026-03-25 10:00,48,11", "unreadable_time"),
        ("k,2026-03-25 11:00,2026-03-25 10:00,48,11", "end_before_start"),
        ("k,2026-03-25 10:00,2026-03-25 10:00,48,11", "zero_length"),
        ("k,2026-03-25 10:00,2099-03-25 10:00,48,11", "too_long"),
        ("k,2026-03-25 09:00,2026-03-25 10:00,0,0", "no_position"),
        ("k,2026-03-25 09:00,2026-03-25 10:00,NaN,11", "no_position"),
        ("k,2026-03-25 09:00,2026-03-25 10:00,91,11", "bad_position"),
        (ROWS[0], "duplicate"),
    ],
)
def test_a_row_that_is_not_used_is_counted_under_its_reason(tmp_path, row, reason):
    trace = read(tmp_path, CLEAN + row)
    assert (trace.rows_read, trace.rows_used, skipped(trace)) == (4, 3, {reason: 1})
    assert trace.skipped[reason].first[0].endswith("trace.csv:5")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "the file is empty"),
        (HEADER, "a header and no rows"),
        (BODY, "no header found.*`columns="),
        (CLEAN.replace("end", "other"), 'no column for "end"'),
        ("user,start,end,x,y,plan_gb\na,0,60,0,0,-5\n", "line 2: plan_gb is -5"),
        ("user,start,end,x,y,role\na,0,60,0,0,boss\n", 'line 2: the role is "boss"'),
        ("user,start,end,x,y\na,0,60,NaN,0\n", "no row can be used: 1 no_position"),
        (CLEAN + '"open', "line 5 cannot be split"),
        (b"PK\x03\x04 not a workbook", "damaged or cut short"),
    ],
)
def test_a_file_that_cannot_be_used_is_refused_with_the_cause(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, content)


def test_the_untidy_sample_has_its_right_reading(shared):
    trace = read_trace([shared / "data/untidy-sessions.csv"])
    assert (trace.rows_read, trace.rows_used, len(trace.users)) == (14, 7, 7)
    once = ["duplicate", "zero_length", "missing_end", "end_before_start", "totals_row"]
    assert skipped(trace) == dict.fromkeys(once, 1) | {"no_position": 2}


def test_distances_are_right_in_cities_far_apart(tmp_path):
    places = [(31.2, 121.4), (-33.8, 151.2), (69.6, 18.9), (-16.8, 179.998)]
    points = [(lat + step, lon + step) for lat, lon in places for step in (0, 0.003)]
    rows = "".join(f"u{n},0,60,{lat},{lon}\n" for n, (lat, lon) in enumerate(points))
    sessions = read(tmp_path, HEADER + rows).sessions
    at = list(zip(sessions.x, sessions.y, strict=True))
    for n in range(0, len(points), 2):
        due_m = Geod(ellps="WGS84").inv(*points[n][::-1], *points[n + 1][::-1])[2]
        assert math.dist(at[n], at[n + 1]) == pytest.approx(due_m, abs=0.01)
        assert math.dist(at[n], at[n - 1]) > 50_000
