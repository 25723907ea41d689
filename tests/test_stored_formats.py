"""What an earlier release stored opens whole. No sample in `stored/` is ever changed."""

import json
import shutil
from pathlib import Path

import pytest

from tests.support.command import cdna

STORED = Path(__file__).parent / "stored"


@pytest.fixture(params=sorted(STORED.glob("run-*")), ids=lambda path: path.name)
def run(request, tmp_path):
    return shutil.copytree(request.param, tmp_path / "run")


def test_a_stored_run_verifies_and_answers_queries(run):
    summary = json.loads((run / "summary.json").read_text())
    verdict = cdna("audit", "verify", run, "--json").json
    assert (verdict["digest"], verdict["head"]) == (summary["digest"], summary["chain"]["head"])
    trades = cdna("audit", "trades", run, "--user", "ana", "--json").json
    assert {trade["seller"] for trade in trades} == {"kiosk"}


def test_a_stored_runs_settings_are_accepted(run, small_trace, tmp_path):
    options = ("--settings", run / "settings.toml", "--ledger", "none", "--json")
    assert cdna("replay", small_trace, "--out", tmp_path / "new", *options).json["trades"] > 0
