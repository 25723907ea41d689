import json
import shutil

import pandas as pd
import pytest

from cdna.report.sweep_results import SweepResults
from cdna_app.explorer.catalog import Catalog
from tests.support.web import served, stored

SWEEP = "/api/runs/sweep-1"


@pytest.fixture
def sweep(tmp_path):
    return stored("sweep-1", tmp_path)


def test_the_list_tells_kinds_and_states_apart(tmp_path, sweep):
    old, unfinished = stored("run-1", tmp_path), stored("unfinished-1", tmp_path)
    (recorded := tmp_path / "live").mkdir()
    shutil.copy(old / "chain.sqlite", recorded)
    summary = json.loads((old / "summary.json").read_text())
    with served(old, unfinished, sweep, recorded) as api:
        listed = api.items("/api/runs", limit=3)
        assert api.get("/api/runs/run-1") == summary
        assert 'Did you mean "run-1"?' in api.get("/api/runs/run1", 404)["detail"]
    assert [(each["name"], each["kind"], each["state"], each["problem"]) for each in listed] == [
        ("run-1", "run", "finished", None),
        ("unfinished-1", "run", "in_progress", None),
        ("sweep-1", "sweep", "finished", None),
        ("live", "ledger", "in_progress", None),
    ]
    assert (listed[0]["trades"], listed[0]["users"]) == (summary["trades"], summary["users"])


def test_folders_with_one_name_get_names_that_no_other_has(tmp_path):
    first, second = (stored("run-1", tmp_path / parent) for parent in "ab")
    third = shutil.copytree(first, tmp_path / "run-1-2")
    catalog = Catalog([first, second, first, third])
    assert {e.name: e.folder.path for e in catalog} == {
        "run-1": first,
        "run-1-3": second,
        "run-1-2": third,
    }
    assert catalog.notes == [f"{second} is served as run-1-3, since its own name is taken."]


def test_a_damaged_run_is_listed_with_its_problem_under_its_name(tmp_path):
    run = stored("run-1", tmp_path)
    with served(run) as api:
        (run / "summary.json").write_text("{")
        (listed,) = api.items("/api/runs")
        assert listed["problem"].startswith("run-1/summary.json: not valid JSON")
        assert api.get("/api/runs/run-1", 409)["detail"] == listed["problem"]


@pytest.mark.parametrize(
    ("text", "shown"),
    [
        ("/var/cache/cdna/index-1.sqlite: is damaged", "index-1.sqlite: is damaged"),
        ("the node at https://key.node.test:1 is busy.", "the node is busy."),
        ("https://a:key@node.test/key has no contract", "the node has no contract"),
        ('no user "/a/b.c" or "http://a.test"', 'no user "/a/b.c" or "http://a.test"'),
    ],
)
def test_a_message_loses_the_servers_paths_and_urls_but_not_the_users_text(text, shown):
    assert Catalog().redacted(text) == shown


@pytest.mark.parametrize(
    ("query", "status", "detail"),
    [
        ("limit=1001", 422, 'limit is "1001". It should be at most 1000.'),
        ("limit=ten", 422, 'limit is "ten". It should be a valid integer.'),
        ("limt=1", 400, 'unknown parameter "limt". Did you mean "limit"?'),
        ("limit=1&limit=2", 400, "limit is given more than once. Keep one."),
        ("after=x", 400, 'after is "x". Pass the next of the last page.'),
    ],
)
def test_a_bad_parameter_is_named_with_its_remedy(query, status, detail):
    with served() as api:
        assert api.get(f"/api/runs?{query}", status) == {"detail": detail}


def test_a_sweeps_rows_are_typed_and_its_estimates_are_its_reports(sweep):
    table = pd.read_csv(sweep / "results.csv")
    with served(sweep) as api:
        overview, rows = api.get(SWEEP), api.items(f"{SWEEP}/results", limit=1)
        estimates = api.items(f"{SWEEP}/estimates")
    assert rows == table.astype(object).where(table.notna(), None).to_dict("records")
    assert (overview["runs"], overview["done"], overview["failed"]) == (len(table), len(table), 0)
    assert [each["case"]["channels"] for each in estimates] == overview["vary"]["channels"]
    means = SweepResults(table).means("offload_share").values()
    for found, (mean, _, high, runs) in zip(estimates, means, strict=True):
        margin = high - mean if runs > 1 else None
        assert found["measures"]["offload_share"] == {"mean": mean, "margin": margin}


def test_a_sweep_in_progress_shows_each_run_as_it_ends(sweep):
    with served(sweep) as api:
        rows = api.items(f"{SWEEP}/results")
        (sweep / "results.csv").unlink()
        assert api.items(f"{SWEEP}/results") == rows
        first, second, *_ = (sweep / "runs.jsonl").read_text().strip().splitlines()
        failure = json.dumps([json.loads(second)[0], {"error": "out of memory"}])
        (sweep / "runs.jsonl").write_text(f"{first}\n{failure}\n{second[:50]}")
        assert api.items("/api/runs")[0]["state"] == "in_progress"
        assert (api.get(SWEEP)["done"], api.get(SWEEP)["failed"]) == (2, 1)
        assert sum(each["runs"] for each in api.items(f"{SWEEP}/estimates")) == 1


def test_a_sweep_that_is_resumed_with_more_seeds_is_in_progress_again(sweep):
    manifest = json.loads((sweep / "sweep.json").read_text())
    manifest["vary"]["seed"].append(99)
    (sweep / "sweep.json").write_text(json.dumps(manifest))
    with served(sweep) as api:
        assert api.items("/api/runs")[0]["state"] == "in_progress"
        assert 0 < api.get(SWEEP)["done"] < api.get(SWEEP)["runs"]


@pytest.mark.parametrize(
    ("file", "route"), [("report.html", "report"), ("figures/a.svg", "figures/a.svg")]
)
def test_a_folders_file_is_sandboxed_and_a_link_out_of_it_is_refused(sweep, file, route):
    (sweep / "figures").mkdir()
    (secret := sweep.parent / "secret").write_text("secret")
    with served(sweep) as api:
        api.get(f"{SWEEP}/{route}", 404)
        (sweep / file).write_text("shown")
        answer = api.request(f"{SWEEP}/{route}")
        assert answer.text == "shown"
        assert answer.headers["content-security-policy"].startswith("sandbox ")
        assert "allow-same-origin" not in answer.headers["content-security-policy"]
        (sweep / file).unlink()
        (sweep / file).symlink_to(secret)
        assert "out of its folder" in api.get(f"{SWEEP}/{route}", 404)["detail"]
