"""What an earlier release stored opens whole. No sample in `stored/` is ever changed."""

import json
import shutil
from pathlib import Path

import pytest

from cdna_streams.runtime.checkpoints import Checkpoint
from cdna_streams.wire.entries import read_batches
from cdna_streams.wire.topics import Output, Topic
from tests.support.command import cdna
from tests.support.stages import BID, OFFER, Pipeline, request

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
    assert cdna("audit", "round", run, 0).json["result"]["matches"][0]["seller"] == "kiosk"
    assert cdna("audit", "check-receipt", run, run / "receipt.json", "--json").json["ok"]
    assert "kiosk" in Path(cdna("report", run).out.strip()).read_text()
    assert cdna("claim", run, "kiosk", "--json").json["paid_micro"] > 0


def test_a_stored_runs_settings_are_accepted(run, small_trace, tmp_path):
    options = ("--settings", run / "settings.toml", "--ledger", "none", "--json")
    assert cdna("replay", small_trace, "--out", tmp_path / "new", *options).json["trades"] > 0


def test_a_run_that_release_1_left_unfinished_resumes_to_its_digest_and_head(tmp_path):
    """The replay was killed when the first of its two batches was on the chain."""
    run = shutil.copytree(STORED / "unfinished-1", tmp_path / "run")
    assert cdna("audit", "verify", run, "--json").json["batches"] == 1
    summary = cdna("replay", STORED / "town.csv", "--out", run, "--resume", "--json").json
    assert summary["digest"] == "5802e68763938c46eee6efc463a70ac43e6cda4db681e26498ff4f56a045cc0d"
    head = "0x046b17e13ea1d89e2a78d9f27dc98d38a592e3c9afc2ffe045254c4e617d9b12"
    assert cdna("audit", "verify", run, "--expect-head", head, "--json").json["batches"] == 2


@pytest.mark.parametrize("folder", sorted(STORED.glob("workers-*")), ids=lambda path: path.name)
def test_workers_go_on_from_stored_checkpoints_and_entries(folder):
    """They were saved with one trade made, and a report on it still in the journal."""
    saved = [
        Checkpoint.unpack((folder / name).read_bytes()).state for name in ("market", "recorder")
    ]
    pipeline = Pipeline(saved=saved)
    pipeline.deliver([Output(Topic.JOURNAL, "", (folder / "journal-entry").read_bytes())])
    pipeline.wait(20)
    pipeline.wait(10)
    ((score,),) = (result["events"] for result in pipeline.read(Topic.SCORES))
    assert (score["user"], score["reliability"]) == ("kiosk", 0.9)
    assert read_batches(pipeline.written[Topic.BATCHES][0]).sequence == 1


@pytest.mark.parametrize(("version", "reason"), [(1, None), (2, "price_too_high")])
def test_a_live_market_keeps_the_accounting_that_it_began_with(version, reason):
    """At this price the subsidy is more than offloading saves, which only `cash` rules out."""
    folder = STORED / f"workers-{version}"
    saved = [Checkpoint.unpack((folder / n).read_bytes()).state for n in ("market", "recorder")]
    pipeline = Pipeline(saved=saved)
    pipeline.wait(20)
    pipeline.send(request(BID, OFFER | {"min_price": 0.5}, sequence=10**6))
    pipeline.wait(10)
    (answer,) = pipeline.read(Topic.MATCHES)[-1]["events"]
    assert answer.get("reason") == reason
