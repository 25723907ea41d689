"""What `audit trust` and the API say of the reports on a user."""

import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from cdna.model.records import Score
from cdna_app.audit.trust import FIGURES
from tests.cdna_app.audit.test_plug_ins import write_chain
from tests.support.command import cdna
from tests.support.ledgers import KEYS
from tests.support.plug_ins import MODEL
from tests.support.web import served

SELLER = KEYS["s"].address
RELEASE_1 = Path(__file__).parents[2] / "stored/run-1"


def most_reported(run):
    query = "SELECT subject FROM reports GROUP BY 1 ORDER BY count(*) DESC, 1 LIMIT 1"
    return cdna("audit", "sql", run, query, "--json").json[0]["subject"]


def assert_adds_up(answer):
    standing = 0.7
    for report in answer["reports"]:
        assert report["standing_before"] == pytest.approx(standing + report["drift"], abs=1e-9)
        standing += report["drift"] + report["change"]
        assert report["standing_after"] == pytest.approx(standing, abs=1e-9)
    assert standing == pytest.approx(answer["scores"][-1]["standing"], abs=1e-9)
    assert answer["notes"] == []


def assert_has_no_figures(output, why):
    (note,) = output.json["notes"]
    assert why in note
    assert note in output.err
    assert {report[name] for report in output.json["reports"] for name in FIGURES} == {None}


@pytest.mark.slow
def test_the_command_names_the_report_that_cost_a_user_most(small_run):
    user = most_reported(small_run)
    answer = cdna("audit", "trust", small_run, user, "--json").json
    assert_adds_up(answer)
    worst = min(answer["reports"], key=lambda report: report["change"])
    assert worst["change"] < 0
    line = f"Worst      {worst['change']:.4f} when {worst['author']} reported"
    assert line in cdna("audit", "trust", small_run, user).out


@pytest.mark.slow
def test_a_plug_in_model_gives_figures_only_when_it_is_asked_for(package):
    write_chain(package)
    assert_has_no_figures(cdna("audit", "trust", ".", SELLER, "--json"), f"--plugin {MODEL}.")
    assert "Moved" not in cdna("audit", "trust", ".", SELLER).out
    with served(package.folder) as api:
        page = api.get(f"/api/runs/{package.folder.name}/reports", user=SELLER, order="largest")
    assert [report["change"] for report in page["items"]] == [None] * 4
    assert "plug-in" in page["notes"][0]
    assert not package.imported

    answer = cdna("audit", "trust", ".", SELLER, "--json", "--plugin", MODEL).json
    assert_adds_up(answer)
    assert answer["reports"][0]["change"] == round(0.4 - 0.4 / 1.9, 4)


def test_a_forged_score_gets_a_note_in_place_of_figures(package):
    write_chain(package, "paper", kind=Score, standing=1)
    output = cdna("audit", "trust", ".", KEYS["a"].address, "--json")
    assert_has_no_figures(output, "round 2 records the standing 0.0001, but the reports give")


def test_a_report_that_only_the_index_has_gets_a_note_in_place_of_figures(tmp_path):
    run = shutil.copytree(RELEASE_1, tmp_path / "run")
    assert_adds_up(cdna("audit", "trust", run, "kiosk", "--json").json)
    with closing(sqlite3.connect(run / "index.sqlite")) as db, db:
        db.execute("INSERT INTO reports SELECT * FROM reports")
    assert_has_no_figures(cdna("audit", "trust", run, "kiosk", "--json"), "the index lists other")


@pytest.mark.slow
def test_the_api_lists_what_the_command_does_in_each_order(small_run):
    user = most_reported(small_run)
    printed = cdna("audit", "trust", small_run, user, "--json").json["reports"]
    expected = [{k: v for k, v in row.items() if k != "signature_type"} for row in printed]
    largest = sorted(expected, key=lambda report: -abs(report["change"]))
    path = "/api/runs/run/reports"
    with served(small_run) as api:
        assert len(api.get(path, user=user, limit=3)["items"]) == 3 < len(expected)
        for order, rows in (("oldest", expected), ("newest", expected[::-1]), ("largest", largest)):
            assert api.items(path, user=user, order=order, limit=3) == rows
        assert 'no user "nobody"' in api.get(path, 404, user="nobody")["detail"]
        for after in ("-1", "999999", "x", "²"):
            assert "after" in api.get(path, 400, user=user, after=after)["detail"]


@pytest.mark.slow
def test_a_run_with_no_chain_is_explained_in_each_of_its_markets(tmp_path):
    rows = [
        f"{user},{start},{start + 900},{x},0,{role},{market}"
        for market, start in (("east", 0), ("west", 900))
        for user, x, role in (("a", 0, "buyer"), ("b", 9, "buyer"), ("s/..", 90, "seller"))
    ]
    (tmp_path / "t.csv").write_text("\n".join(["user,start,end,x,y,role,market", *rows]))
    cdna("replay", tmp_path / "t.csv", "--out", tmp_path / "run", "--ledger", "none")
    answer = cdna("audit", "trust", tmp_path / "run", "s/..", "--json").json
    for market in ("east", "west"):
        own = {
            name: [row for row in answer[name] if row["market"] == market]
            for name in ("reports", "scores")
        }
        assert_adds_up(answer | own)
    with served(tmp_path / "run") as api:
        listed = api.items("/api/runs/run/reports", user="s/..")
    assert [row | {"signature_type": None} for row in listed] == answer["reports"]
    assert {row["batch"] for row in listed} == {None}


@pytest.mark.slow
def test_a_folder_of_release_1_is_served_and_stays_as_it_is(tmp_path):
    run = shutil.copytree(RELEASE_1, tmp_path / "run")
    before = {path.name: path.read_bytes() for path in run.iterdir()}
    with served(run) as api:
        reports = api.items("/api/runs/run/reports", user="kiosk")
    assert [report["standing_after"] for report in reports] == [0.9986, 0.9767, 0.9745]
    assert {path.name: path.read_bytes() for path in run.iterdir()} == before
