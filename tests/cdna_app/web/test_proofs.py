import json
import shutil
import sqlite3
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import msgspec
import pytest

from cdna.model.records import Report
from cdna_app.explorer import proofs
from cdna_app.explorer.catalog import Catalog
from cdna_app.web.app import create_app
from cdna_app.web.server import serving
from cdna_ledger.chain.embedded import operate_embedded
from cdna_ledger.chain.node import operate_node
from tests.support.command import cdna, start, wait_for
from tests.support.ledgers import record, true_history
from tests.support.web import Api, file_states, served, stored

R = "/api/runs/run"
pytestmark = pytest.mark.slow


@pytest.fixture
def run(tmp_path):
    """A tiny run with evidence, and with no index."""
    run = stored("run-3", tmp_path).rename(tmp_path / "run")
    (run / "index.sqlite").unlink(missing_ok=True)
    return run


def execute(path, statement):
    with closing(sqlite3.connect(path)) as db, db:
        db.execute(statement)


def outcomes(checked):
    assert checked["ok"] == (not checked["faults"]) == all(c["ok"] for c in checked["checks"])
    return {check["name"]: check["ok"] for check in checked["checks"]}


@pytest.mark.parametrize("sample", ["run-1", "run-3"])
def test_receipts_and_verdicts_are_those_of_the_commands(tmp_path, sample):
    run = stored(sample, tmp_path).rename(tmp_path / "run")
    with served(run) as api:
        receipt, verdict = api.get(f"{R}/receipts/main-1"), api.get(f"{R}/verification")
        checked = outcomes(api.get(f"{R}/receipts/main-1/check"))
        assert "no trade" in api.get(f"{R}/receipts/main-99999/check", 404)["detail"]
        rounds = api.get(f"{R}/round-verification", 404 if sample == "run-1" else 200)
    assert checked == dict.fromkeys(["Contract", "Inclusion proofs", "Fields", "Signatures"], True)
    assert receipt == cdna("audit", "receipt", run, "main-1").json
    assert verdict == cdna("audit", "verify", run, "--json").json
    assert sample == "run-1" or rounds == cdna("audit", "rounds", run, "--json").json


def test_batches_hold_all_trades_and_lead_to_their_rounds(small_run):
    query = "SELECT batch, tx, market, round, time, count(*) AS trades FROM trades GROUP BY 1, 3, 4"
    groups = cdna("audit", "sql", small_run, query, "--json").json
    with served(small_run) as api:
        summary, listed = api.get(R), api.items(f"{R}/batches", limit=1)
        assert api.items(f"{R}/batches", order="newest", limit=2) == listed[::-1]
        whole = [api.get(f"{R}/batches/{each['batch']}") for each in listed]
        assert "Its batches are 0 to" in api.get(f"{R}/batches/{len(listed)}", 404)["detail"]
    assert len(listed) == summary["chain"]["transactions"] > 1
    assert listed[-1]["head"] == summary["chain"]["head"]
    assert sum(each["trades"] for each in listed) == summary["trades"]
    assert [each["next"] for each in whole] == [*range(1, len(listed)), None]
    held = [{"batch": b["batch"], "tx": b["tx"]} | each for b in whole for each in b["rounds"]]
    assert [each for each in held if each["trades"]] == groups


def test_a_verdict_is_computed_once_until_the_chain_is_tampered_with(run, monkeypatch):
    audits, verify = [], proofs.verify_source
    monkeypatch.setattr(proofs, "verify_source", lambda source: audits.append(1) or verify(source))
    with served(run) as api:
        assert api.get(f"{R}/verification")["ok"]
        assert api.get(f"{R}/verification")["ok"]
        assert api.get(f"{R}/receipts/main-1/check")["ok"]
        assert len(audits) == 1
        root = api.get(f"{R}/batches/0")["root"][2:]
        zeroed = "UPDATE entries SET value = zeroblob(length(value))"
        execute(run / "chain.sqlite", f"{zeroed} WHERE instr(value, x'{root}')")
        for route in ("verification", "round-verification", "receipts/main-1/check"):
            verdict = api.get(f"{R}/{route}")
            assert not verdict["ok"]
            assert "run/chain.sqlite is damaged" in verdict["faults"][0]
            assert str(run) not in str(verdict)


def test_an_edited_index_fails_the_check_of_fields(run):
    cdna("audit", "trades", run)
    execute(run / "index.sqlite", "UPDATE trades SET price_micro = 1 WHERE id = 'main-1'")
    with served(run) as api:
        checked = outcomes(api.get(f"{R}/receipts/main-1/check"))
    assert [name for name, ok in checked.items() if not ok] == ["Fields"]


def test_signatures_are_listed_only_if_there_are_reports_and_a_forged_one_fails(tmp_path):
    def forged(each):
        is_forged = isinstance(each, Report) and each.trade == 1
        return msgspec.structs.replace(each, share=each.share // 2) if is_forged else each

    history = [
        round_._replace(
            records=[
                forged(r) for r in round_.records if not (isinstance(r, Report) and r.trade == 0)
            ]
        )
        for round_ in true_history()
    ]
    (folder := tmp_path / "run").mkdir()
    with operate_embedded(folder / "chain.sqlite") as operator:
        record(operator, history)
    market = history[0].market
    with served(folder) as api:
        silent, false = (outcomes(api.get(f"{R}/receipts/{market}-{n}/check")) for n in (0, 1))
    assert silent == {"Contract": True, "Inclusion proofs": True, "Fields": True}
    assert false == silent | {"Signatures": False}


def test_many_threads_share_one_missing_index_and_get_one_answer(run):
    routes = ["receipts/main-1/check", "batches/0", "verification"] * 4
    with served(run) as api, ThreadPoolExecutor(len(routes)) as pool:
        answers = list(pool.map(lambda route: Api(api.url).get(f"{R}/{route}"), routes))
    assert answers == answers[:3] * 4
    assert answers[0]["ok"]
    assert answers[2]["ok"]


def test_a_killed_writers_journal_is_not_rolled_back(run, tmp_path):
    with closing(sqlite3.connect(run / "chain.sqlite")) as db:
        db.execute("PRAGMA cache_size = 1")
        db.execute("UPDATE entries SET value = zeroblob(5000)")
        killed = shutil.copytree(run, tmp_path / "killed")
    before = file_states(killed)
    with served(killed) as api:
        assert "writer was killed" in api.get("/api/runs/killed/verification", 409)["detail"]
        assert file_states(killed) == before
        cdna("audit", "verify", killed)
        assert api.get("/api/runs/killed/verification")["ok"]


def test_a_replay_that_is_served_meanwhile_gives_the_same_run(small_trace, small_run, tmp_path):
    replay, out, seen = (
        start("replay", small_trace, "--out", tmp_path / "run"),
        tmp_path / "run",
        set(),
    )
    with replay:
        wait_for(lambda: (out / "run.json").exists() or replay.poll() is not None)
        with served(out) as api:
            while replay.poll() is None:
                seen |= {api.request(R + path).status_code for path in ("", "/batches/0")}
                time.sleep(0.1)
            assert replay.returncode == 0, replay.stderr.read()
            assert (
                api.get(R)["chain"] == json.loads((small_run / "summary.json").read_text())["chain"]
            )
    assert seen <= {200, 404, 409}


def test_a_contract_is_followed_as_it_grows(anvil):
    operator = operate_node(anvil, None, None)
    history, contract = true_history(domain=operator.ledger.domain), operator.ledger.address
    record(operator, history[:2])
    at = f"/api/runs/{contract.lower()}"
    with serving(create_app(Catalog(rpc=anvil, contract=contract))) as url:
        api = Api(url)
        before = api.get(f"{at}/verification")
        record(operator, history[2:])
        after = api.get(f"{at}/verification")
        assert (before["ok"], after["ok"], before["batches"], after["batches"]) == (
            True,
            True,
            1,
            2,
        )
        assert sum(each["trades"] for each in api.items(f"{at}/batches")) == after["trades"]
        assert api.get(f"{at}/receipts/{history[0].market}-{after['trades'] - 1}/check")["ok"]
        assert api.get(at)["trades"] == after["trades"]
        assert "--evidence" in api.get(f"{at}/round-verification", 404)["detail"]


def test_a_node_that_refuses_is_reported_without_its_url():
    with served() as no_node:
        catalog = Catalog(rpc=f"{no_node.url}/secret-key", contract="0x" + "1" * 40)
        with serving(create_app(catalog)) as url:
            detail = Api(url).get(f"/api/runs/0x{'1' * 40}/verification", 503)["detail"]
    assert detail.startswith("the node cannot be reached")
    assert "secret" not in detail
    assert "127.0.0.1" not in detail
