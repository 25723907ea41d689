import json
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from tests.support.command import cdna, refusal

STORED = Path(__file__).parents[2] / "stored"


def execute(path, sql):
    with closing(sqlite3.connect(path)) as db, db:
        db.executescript(sql)


@pytest.fixture(scope="module")
def town(tmp_path_factory):
    folder = tmp_path_factory.mktemp("evidence")
    cdna("generate", "--users", 120, "--hours", 1, "--out", folder / "town.csv")
    cdna("replay", folder / "town.csv", "--out", folder / "run")
    return folder / "run"


@pytest.fixture(scope="module")
def trade(town):
    return cdna("audit", "trades", town, "--json").json[40]


def test_an_honest_replay_passes_with_all_its_trades(town):
    verdict = cdna("audit", "rounds", town, "--json").json
    assert (verdict["ok"], verdict["faults"], verdict["unchecked"]) == (True, [], [])
    assert verdict["trades"] == json.loads((town / "summary.json").read_text())["trades"]
    assert verdict["gateway_orders"] == verdict["orders"] > verdict["trades"]


def test_an_older_export_is_no_full_audit_and_a_runs_own_evidence_must_be_whole(town, tmp_path):
    run = shutil.copytree(town, tmp_path / "run")
    execute(run / "evidence.sqlite", "DELETE FROM evidence WHERE round > 2")
    shown = cdna("audit", "rounds", town, "--evidence", run, status=1).out
    assert shown.startswith("Partial")
    assert "The evidence ends before the chain does" in shown
    assert (
        'round 3 of "main": its evidence is missing' in cdna("audit", "rounds", run, status=1).out
    )
    (run / "evidence.sqlite").unlink()
    assert "is missing" in cdna("audit", "rounds", run, "--json", status=1).json["faults"][0]


def test_what_is_no_evidence_is_refused(town, tmp_path):
    endless = "WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i FROM n) SELECT i FROM n"
    execute(tmp_path / "view", f"CREATE VIEW evidence AS {endless}")
    for path in (town / "summary.json", town / "chain.sqlite", tmp_path / "view"):
        assert "no readable file of evidence" in refusal(
            "audit", "rounds", town, "--evidence", path
        )
    assert "is missing" in refusal("audit", "rounds", town, "--evidence", tmp_path / "nothing")


def test_a_ledger_of_version_1_has_no_rounds_to_audit(tmp_path):
    run = shutil.copytree(STORED / "run-1", tmp_path / "run")
    assert "has version 1, whose rounds have no commitments" in refusal("audit", "rounds", run)


@pytest.mark.slow
@pytest.mark.parametrize("scheme", ["distributed", "hybrid", "centralized"])
def test_evidence_and_a_run_with_no_ledger_explain_a_round_as_the_archive_does(
    town, tmp_path, scheme
):
    run, bare = tmp_path / "run", tmp_path / "bare"
    replay = ("replay", town.parent / "town.csv", "--scheme", scheme, "--out")
    cdna(*replay, run)
    cdna(*replay, bare, "--ledger", "none")
    last = cdna("audit", "trades", run, "--json").json[30]
    kept = cdna("audit", "round", run, last["round"]).json
    assert cdna("audit", "round", bare, last["round"]).json == kept
    rebuilt = cdna("audit", "round", run, last["round"], "--evidence", run).json
    assert rebuilt["snapshot"] == kept["snapshot"]
    assert rebuilt["result"]["unmatched"] == kept["result"]["unmatched"] != []
    assert rebuilt["result"]["net"] == pytest.approx(kept["result"]["net"])

    asked = (kept["result"]["unmatched"][0]["buyer"], "--at", last["time"], "--json")
    answer = cdna("audit", "why", run, *asked).json
    assert cdna("audit", "why", bare, *asked).json == answer
    assert cdna("audit", "why", run, *asked, "--evidence", run).json["reason"] == answer["reason"]


def test_an_orders_proof_needs_only_the_chain_and_fails_if_changed(town, trade, tmp_path):
    proof = cdna("audit", "order-proof", town, trade["buyer"], trade["round"]).json
    assert proof == cdna("audit", "order-proof", town, trade["buyer_address"], trade["round"]).json
    assert json.loads(proof["order"])["user"] == trade["buyer"]
    shutil.copy(town / "chain.sqlite", tmp_path)

    def check(status, **changes):
        (path := tmp_path / "proof.json").write_text(json.dumps(proof | changes))
        return cdna("audit", "check-order-proof", tmp_path, path, status=status)

    assert f"stood in round {trade['round']} of main" in check(0).out
    for changes in (
        {"order": proof["order"].replace('"x":', '"x": ')},
        {"order": "\ud800"},
        {"address": trade["seller_address"]},
        {"round": trade["round"] + 1},
        {"batch": 10**9},
        {"salt": "0x" + "00" * 16},
        {"proof": proof["proof"][1:]},
        {"ledger": proof["ledger"] | {"chain_id": 1}},
    ):
        assert check(1, **changes).out.startswith("FAILED"), changes
    assert "version" in check(2, version=2).err


def test_a_user_with_no_order_in_a_round_is_told_so(town, trade):
    said = refusal("audit", "order-proof", town, trade["buyer"], 9999)
    assert "had no order in round 9999" in said
