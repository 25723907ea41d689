"""GeoLife's trajectories and G-NetTrack's logs."""

import shutil
from pathlib import Path

import numpy as np
import pytest

from cdna.traces.reader import read_trace
from tests.support.traces import read, skipped

PREAMBLE = (
    "Geolife trajectory\nWGS 84\nAltitude is in Feet\nReserved 3\n0,2,255,My Track,0,0,2,8\n0\n"
)
POINTS = [(f"38.{7100 + n}", f"09:{n // 60:02}:{n % 60:02}") for n in range(400)]
PLT = [f"{lat},-9.14,0,-777,46095.375,2026-03-14,{clock}\n" for lat, clock in POINTS]


def log(*samples):
    header = "Timestamp Longitude Latitude Node Location IMSI DL_bitrate UL_bitrate\n"
    rows = (
        f"2026.03.14_09.00.{second:02} -9.14 38.71 {second} G - {rates}\n"
        for second, rates in samples
    )
    return (header + "".join(rows)).replace(" ", "\t")


def test_a_geolife_user_is_the_folder_above_trajectory(shared, tmp_path, monkeypatch):
    folder = shutil.copytree(shared / "cases/files/plt", tmp_path / "Data")
    for each in folder.glob("**"):
        each.chmod(0o700)
    labels = (
        "Start Time\tEnd Time\tTransportation Mode\n2026/03/14 09:00:00\t2026/03/14 09:10:00\tbus"
    )
    (folder / "007/labels.txt").write_text(labels)
    for path in (folder, Path(shutil.make_archive(folder, "zip", folder))):
        trace = read_trace([path])
        assert (trace.users, trace.rows_read, trace.rows_used) == (["007", "008"], 6, 6)
        assert "1 stray file" in trace.notes[0]
    monkeypatch.chdir(folder / "008/Trajectory")
    assert read_trace([Path("20260314090000.plt")]).users == ["008"]


@pytest.mark.parametrize("tail", ["", "38.71,-9.14,0,-777,46095.375,2026-03-14"])
def test_a_long_trajectory_is_read_like_a_table(tmp_path, tail):
    trace = read(tmp_path, (PREAMBLE + "".join(PLT) + tail).replace("\n", "\r\n"))
    table = "time,lat,lon\n" + "".join(f"2026-03-14 {clock},{lat},-9.14\n" for lat, clock in POINTS)
    assert trace.fingerprint() == read(tmp_path, table).fingerprint()
    assert [each.first[0][-4:] for each in trace.skipped.values()] == [":407"] * bool(tail)


def test_a_drive_tests_rates_are_its_demand(shared):
    trace = read_trace([shared / "cases/files/drive-test.csv"])
    assert (len(trace.users), trace.rows_used, np.nansum(trace.tracks.bytes)) == (1, 3, 3_000_000)


def test_a_rate_counts_once_until_the_next_timestamp_but_not_through_a_pause(tmp_path):
    trace = read(
        tmp_path, log((0, "8 8"), (1, "8 -"), (1, "24 -"), (3, "8 0"), (4, "8 0"), (50, "- 16"))
    )
    assert trace.tracks.bytes.tolist() == [2000, 4000, 1000, 1000, 2000]
    assert (trace.users, skipped(trace)) == (["track-1"], {"duplicate": 1})


def test_an_unreadable_rate_is_counted(tmp_path):
    assert skipped(read(tmp_path, log((0, "8 8"), (1, "fast 0"), (2, "-5 9")))) == {"bad_bytes": 2}
