"""What an earlier release stored opens whole. No sample in `stored/` is ever changed."""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest

from cdna import open_run, sweep
from cdna_streams.runtime.checkpoints import Checkpoint
from cdna_streams.wire.entries import read_batches
from cdna_streams.wire.topics import Output, Topic
from tests.support.command import cdna
from tests.support.stages import BID, OFFER, Pipeline, request

STORED = Path(__file__).parent / "stored"


@pytest.fixture(params=sorted(STORED.glob("run-*")), ids=lambda path: path.name)
def run(request, tmp_path):
    return shutil.copytree(request.param, tmp_path / "run")


@pytest.mark.slow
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


def test_stored_evidence_and_a_stored_proof_of_an_order_still_hold(tmp_path):
    run = shutil.copytree(STORED / "run-3", tmp_path / "run")
    verdict = cdna("audit", "rounds", run, "--json").json
    assert (verdict["ok"], verdict["trades"], verdict["unchecked"]) == (True, 3, [])
    assert cdna("audit", "check-order-proof", run, run / "order-proof.json", "--json").json["ok"]


@pytest.mark.slow
def test_a_stored_runs_settings_are_accepted(run, small_trace, tmp_path):
    options = ("--settings", run / "settings.toml", "--ledger", "none", "--json")
    assert cdna("replay", small_trace, "--out", tmp_path / "new", *options).json["trades"] > 0


def test_a_stored_run_with_no_ledger_has_its_trades_and_scores():
    run = open_run(STORED / "library-2")
    assert len(run.trades) == run.summary["trades"] > 0
    delivered_gb = (run.trades["volume_gb"] * run.trades["delivered"]).sum()
    assert delivered_gb == pytest.approx(run.summary["delivered_gb"], abs=1e-6)
    assert set(run.scores["user"]) == {*run.trades["buyer"], *run.trades["seller"]}


def test_a_stored_sweep_resumes_with_nothing_left_to_run(tmp_path, monkeypatch):
    monkeypatch.setattr("cdna.study.cluster.connected", None)
    out, stored = shutil.copytree(STORED / "sweep-1", tmp_path / "out"), STORED / "sweep-1"
    settings = json.loads((stored / "sweep.json").read_text())["settings"] | {"version": 1}
    options = {"settings": settings, "until": "1970-01-01T00:20", "resume": True}
    table = sweep(STORED / "town.csv", {"channels": [1, 3]}, 1, out=out, **options)
    assert table["digest"].tolist() == pd.read_csv(stored / "results.csv")["digest"].tolist()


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
