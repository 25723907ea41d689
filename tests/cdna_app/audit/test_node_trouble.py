"""Trouble with a node is never a fault in the ledger, and a fault after a run's end is found."""

import json

import pytest

from cdna.identity.keys import Key
from cdna.settings import Settings
from cdna_ledger.chain.node import operate_node
from cdna_ledger.format.batches import Batch
from cdna_ledger.format.merkle import MerkleTree
from cdna_ledger.recording.restore import restore
from cdna_ledger.settlement import payments
from tests.support.command import cdna
from tests.support.ledgers import record, true_history
from tests.support.proxy import ZERO, Answers, Unreliable, as_of, error, proxy, shorten_waits

TRACE = "user,start,end,x,y,role\nb,0,900,0,0,buyer\ns,0,900,50,0,seller"


@pytest.fixture(autouse=True)
def _short_waits(monkeypatch):
    shorten_waits(monkeypatch, patience_s=30)


def replay(folder, url):
    (folder / "trace.csv").write_text(TRACE)
    options = ("--out", folder / "run", "--ledger", url, "--json")
    contract = cdna("replay", folder / "trace.csv", *options).json["chain"]["contract"]
    return folder / "run", operate_node(url, contract, None)


@pytest.fixture(scope="module")
def settled(anvil, tmp_path_factory):
    """A settled run, a receipt from it, and the block of its only batch."""
    run, operator = replay(tmp_path_factory.mktemp("node"), anvil)
    cdna("settle", run)
    receipt = run.with_name("receipt.json")
    receipt.write_text(cdna("audit", "receipt", run, "main-0").out)
    return run, receipt, operator.ledger.batch(0).block


def garbled_logs(method, params, forward):
    logs = forward(method, params)["result"]
    return {
        "result": [log | {"data": log["data"][:400] + "f" * 8 + log["data"][408:]} for log in logs]
    }


TROUBLES = [
    ("eth_getLogs", {"result": []}),
    ("eth_getLogs", error("query returned more than 10000 results", -32005)),
    ("eth_getLogs", garbled_logs),
    ("eth_getCode", {"result": "0x"}),
    ("batches", ZERO),
    ("batches", {"result": "0x"}),
    ("head", ZERO),
    ("recorded_in", ZERO),
]


@pytest.mark.slow
@pytest.mark.parametrize(("name", "answer"), TROUBLES)
def test_a_missing_answer_is_waited_for_and_then_blamed_on_the_node(
    anvil, settled, monkeypatch, name, answer
):
    node = Answers(**{name: [answer] * 4})
    with proxy(anvil, node) as url:
        assert cdna("audit", "verify", settled[0], "--rpc", url, "--json").json["ok"]
        assert node.answers[name] == []
        node.answers[name] = answer
        shorten_waits(monkeypatch, patience_s=0.01)
        for command in (["audit", "verify"], ["settle"]):
            assert "trouble with the node" in cdna(*command, settled[0], "--rpc", url, status=3).err


@pytest.mark.parametrize("name", ["roots", "includes"])
def test_a_true_receipt_is_not_failed_by_an_old_answer(anvil, settled, name):
    run, receipt, _ = settled
    with proxy(anvil, Answers(**{name: [ZERO] * 3})) as url:
        cdna("audit", "check-receipt", run, receipt, "--rpc", url)


def test_a_node_behind_the_runs_last_batch_is_blamed(anvil, settled, monkeypatch):
    run, receipt, block = settled
    shorten_waits(monkeypatch, patience_s=0.01)
    (run / "index.sqlite").unlink()
    with proxy(anvil, as_of(block - 1)) as url:
        for command in (["audit", "verify"], ["audit", "trades"], ["settle"]):
            assert "the node is behind" in cdna(*command, run, "--rpc", url, status=3).err
        cdna("audit", "check-receipt", run, receipt, "--rpc", url, status=3)
    assert not (run / "index.sqlite").exists()


def test_a_reorganisation_during_an_audit_is_no_fault(anvil):
    """The audit reads a settlement from one fork, and then the batches from another."""
    operator = operate_node(anvil, None, Key.generate())
    ledger, ask = operator.ledger, operator.ledger.web3.manager.request_blocking
    fork = ask("evm_snapshot", [])
    record(operator, true_history(3, ledger.domain))
    payments.settle(operator)

    def reorganise(method, params, forward):
        ask("evm_revert", [fork])
        record(operator, true_history(4, ledger.domain))
        return forward(method, params)

    with proxy(anvil, Answers(batches=[reorganise])) as url:
        audit = ("audit", "verify", "--rpc", url, "--contract", ledger.address)
        assert "reorganisation" in cdna(*audit, status=3).err
        cdna(*audit)


def test_what_lies_beyond_a_run_is_audited_too(anvil, tmp_path):
    run, operator = replay(tmp_path, anvil)
    cdna("settle", run)
    own = cdna("audit", "verify", run, "--json").json

    record(operator, true_history(domain=operator.ledger.domain))
    later = cdna("audit", "verify", run, "--json").json
    assert "has 1 batch, with 6 trades and 0 settlements" in later["notes"][0]
    assert later | {"notes": []} == own

    operator.record(2, Batch(MerkleTree([]).root, b"\2"))
    operator.transaction("settle", 1, 3, b"\1" * 32, 0).send_until_mined()
    drained = cdna("audit", "verify", run, "--json", status=1).json
    (fault,) = drained["faults"]
    assert "settlement 1, which follows it, has other balances" in fault
    assert drained | {"notes": [], "faults": [], "ok": True} == own
    assert restore(operator.ledger, 1, ["main"], Settings()).digest.hex() == own["digest"]


def test_two_commands_that_settle_at_once_close_one_period(anvil, tmp_path):
    run, operator = replay(tmp_path, anvil)

    def come_first(method, params, forward):
        payments.settle(operator)
        return forward(method, params)

    with proxy(anvil, Answers(eth_estimateGas=[come_first])) as url:
        settled = cdna("settle", run, "--rpc", url, "--json").json
    assert (settled["period"], settled["tx"], len(operator.ledger.settlements())) == (0, None, 1)


@pytest.mark.slow
@pytest.mark.parametrize("seed", [1])
def test_a_replay_an_audit_and_a_settlement_finish_through_an_unreliable_node(
    anvil, small_trace, small_run, tmp_path, seed
):
    due, run = json.loads((small_run / "summary.json").read_text()), tmp_path / "run"
    with proxy(anvil, node := Unreliable(seed)) as url:
        summary = cdna("replay", small_trace, "--out", run, "--ledger", url, "--json").json
        trades = cdna("audit", "trades", run, "--json").json
        settled = cdna("settle", run, "--json").json
        claimed = cdna("claim", run, seller := trades[0]["seller"], "--json").json
        verdict = cdna("audit", "verify", run, "--json").json

    assert summary["digest"] == verdict["digest"] == due["digest"]
    assert (verdict["batches"], verdict["settlements"]) == (due["chain"]["transactions"], 1)
    assert settled["owed_to_users_micro"] == sum(each["seller_settled_micro"] for each in trades)
    earned = sum(each["seller_settled_micro"] for each in trades if each["seller"] == seller)
    ledger = operate_node(anvil, summary["chain"]["contract"], None).ledger
    assert claimed["paid_micro"] == ledger.claimed_micro(claimed["address"]) == earned > 0
    assert set(node.met) >= {*node.TROUBLES, "lag"}
