"""The figures behind the report's maps."""

import json
import re

import pytest

from cdna.report import frames, unserved
from tests.support.command import cdna

pytestmark = pytest.mark.slow


def page_data(path):
    text = re.search(r'<script id="data"[^>]*>(.*?)</script>', path.read_text())[1]
    return json.loads(text)["runs"][0]


def replayed(folder, lines, *options):
    (folder / "t.csv").write_text("\n".join(lines))
    settings = ("--ledger", "none", "--set", "devices.scatter_m=0")
    cdna("replay", folder / "t.csv", "--out", folder / "run", *settings, *options)
    return page_data(folder / "run/report.html")


def test_a_large_run_gets_wider_cells_and_loses_no_demand(small_run, tmp_path, monkeypatch):
    monkeypatch.setattr(unserved, "MOST_CELLS", 40)
    monkeypatch.setattr(unserved, "_MOST_PENDING", 300)
    monkeypatch.setattr(frames, "_MOST_PARTIES", 50)
    cdna("report", small_run, "--out", tmp_path / "small.html")
    whole, small = page_data(small_run / "report.html"), page_data(tmp_path / "small.html")
    cells, reasons = small["unserved"]["cells"], small["unserved"]["reasons"]
    assert len(cells) <= 40 < len(whole["unserved"]["cells"])
    assert small["unserved"]["cell_m"] > whole["unserved"]["cell_m"]
    sums = {reason: sum(cell[2 + n] for cell in cells) for n, reason in enumerate(reasons)}
    assert sums == pytest.approx(whole["unserved"]["gb"], rel=1e-4)

    def links(run):
        found = set()
        for frame in run["frames"]:
            users = [run["names"][run["places"][3 * place]] for place in frame["parties"][::2]]
            buyers, sellers = (map(users.__getitem__, frame["links"][n::3]) for n in (0, 1))
            found |= {(frame["time"], *pair) for pair in zip(buyers, sellers, strict=True)}
        return found

    assert max(len(frame["parties"]) for frame in small["frames"]) == 2 * 50
    assert set() < links(small) < links(whole)


def test_a_map_is_not_torn_at_the_date_line(tmp_path):
    rows = ["a,0,300,-16.8,179.99,buyer", "b,0,300,-16.8,-179.99,buyer"]
    run = replayed(tmp_path, ["user,start,end,lat,lon,role", *rows])
    assert sorted(cell[0] for cell in run["unserved"]["cells"]) == [179.99, 180.01]
    assert run["views"]["all"][:2] == pytest.approx([180, -16.8])


def test_a_position_that_the_replay_made_up_is_not_given_in_degrees(tmp_path):
    (tmp_path / "sites.csv").write_text("cell,lat,lon\nA,48.2,16.37\n")
    rows = ["user,start,end,cell,role", "a,0,300,A,buyer", "b,0,300,B,buyer"]
    run = replayed(tmp_path, rows, "--sites", tmp_path / "sites.csv")
    ((lon, lat, gb),) = run["unserved"]["cells"]
    assert (lat, lon) == (48.2, 16.37)
    unplaced_gb = run["unserved"]["unplaced_gb"]
    assert gb < gb + unplaced_gb == pytest.approx(run["summary"]["demand_gb"], rel=1e-4)
    first = run["frames"][0]
    assert (first["present"], len(first["parties"]) // 2) == (2, 1)
