"""Replays on anvil, whose batches must each land once whatever the node does."""

import json
import signal
import subprocess
import threading
from itertools import count

import pytest

from cdna.identity.keys import Key
from cdna_ledger.chain.node import connect, operate_node, read_node
from cdna_ledger.chain.operator_key import development_key
from tests.support.cluster import Cluster
from tests.support.command import cdna, refusal, start, wait_for
from tests.support.proxy import SEND, proxy
from tests.support.services import dev_node

pytestmark = pytest.mark.slow


@pytest.fixture
def node(tmp_path):
    """A node of the test's own."""
    node = dev_node(tmp_path / "node")
    node.child = node.start()
    node.ask = connect(node.url).provider.make_request
    yield node
    node.child.kill()


@pytest.fixture(scope="module")
def due(small_run):
    return json.loads((small_run / "summary.json").read_text())


def replay(trace, run, url, *options):
    return cdna("replay", trace, "--out", run, "--ledger", url, "--json", *options).json


def assert_recorded_once(summary, due, url):
    chain = summary["chain"]
    verdict = cdna("audit", "verify", "--rpc", url, "--contract", chain["contract"], "--json").json
    assert summary["digest"] == verdict["digest"] == due["digest"]
    assert (verdict["batches"], verdict["trades"]) == (chain["transactions"], due["trades"])
    assert chain["transactions"] > 3
    sent = connect(url).provider.make_request(
        "eth_getTransactionCount", [development_key().address, "latest"]
    )
    assert int(sent["result"], 16) == 1 + chain["transactions"], "a transaction was wasted"


def at_send(number, act):
    """Meddling that lets `act` answer the transaction with this number. The deployment is 0."""
    sends = count()
    return lambda method, params, forward: (
        act(lambda: forward(method, params))
        if method == SEND and next(sends) == number
        else forward(method, params)
    )


def test_a_transaction_that_the_node_drops_is_sent_again(node, small_trace, due, tmp_path):
    def drop(send):
        node.ask("evm_setAutomine", [False])
        answer = send()
        assert node.ask("anvil_dropTransaction", [answer["result"]])["result"]
        node.ask("evm_setAutomine", [True])
        return answer

    with proxy(node.url, at_send(2, drop)) as url:
        assert_recorded_once(replay(small_trace, tmp_path / "run", url), due, node.url)


@pytest.mark.parametrize("confirmations", [1, 3])
def test_batches_that_a_reorganisation_undoes_are_sent_again(
    node, small_trace, due, tmp_path, confirmations
):
    def undo(send):
        answer = send()
        wait_for(lambda: node.ask("eth_getTransactionReceipt", [answer["result"]])["result"])
        assert "error" not in node.ask("anvil_reorg", [2, []])
        assert node.ask("eth_getTransactionReceipt", [answer["result"]])["result"] is None
        return answer

    with proxy(node.url, at_send(3, undo)) as url:
        summary = replay(small_trace, tmp_path / "run", url, "--confirmations", confirmations)
    assert_recorded_once(summary, due, node.url)


def test_a_replay_waits_for_a_node_that_goes_away_and_returns(node, small_trace, due, tmp_path):
    with start(
        "replay",
        small_trace,
        "--out",
        tmp_path / "run",
        "--ledger",
        node.url,
        "--json",
        "--speed",
        6000,
    ) as process:
        wait_for(lambda: int(node.ask("eth_blockNumber", [])["result"], 16) >= 2)
        node.child.stop()
        with pytest.raises(subprocess.TimeoutExpired):
            process.wait(3)
        node.child = node.start()
        out, err = process.communicate()
    assert process.returncode == 0, err
    assert_recorded_once(json.loads(out), due, node.url)


@pytest.mark.parametrize("mined", [True, False])
def test_a_replay_killed_between_sending_and_the_receipt_resumes(
    node, small_trace, due, tmp_path, mined
):
    def kill(send):
        node.ask("evm_setAutomine", [mined])
        answer = send()
        process.kill()
        return answer

    with proxy(node.url, at_send(2, kill)) as url:
        with start("replay", small_trace, "--out", tmp_path / "run", "--ledger", url) as process:
            assert process.wait() == -signal.SIGKILL
        (mining := threading.Timer(1.5, node.ask, ["evm_setIntervalMining", [1]])).start()
        assert_recorded_once(replay(small_trace, tmp_path / "run", url, "--resume"), due, node.url)
        mining.join()


def test_a_recorder_killed_between_sending_and_the_receipt_goes_on(
    kafka, node, small_trace, due, tmp_path
):
    def kill(send):
        answer = send()
        cluster.workers["recorder"].kill()
        return answer

    with proxy(node.url, at_send(1, kill)) as url, Cluster(kafka, tmp_path, ledger=url) as cluster:
        options = ("--ledger", node.url, *cluster.start_all().replay_options)
        with start("replay", small_trace, "--out", tmp_path / "run", *options) as process:
            cluster.callback(process.kill)
            assert cluster.workers["recorder"].process.wait(120) == -signal.SIGKILL
            cluster.start("recorder")
            out, err = process.communicate(timeout=120)
    assert process.returncode == 0, err
    assert_recorded_once(json.loads(out), due, node.url)


@pytest.mark.parametrize("way", ["refuses", "clamps", "omits"])
def test_the_audit_passes_through_a_proxy_that_limits_logs(node, small_trace, due, tmp_path, way):
    def limit(method, params, forward):
        if method != "eth_getLogs" or params[0]["fromBlock"] == params[0]["toBlock"]:
            return forward(method, params)
        met.append(params)
        if way == "refuses":
            return {"error": {"code": -32005, "message": "the range is too long"}}
        if way == "clamps":
            return forward(method, [params[0] | {"toBlock": params[0]["fromBlock"]}])
        return {"result": forward(method, params)["result"][1:]}

    summary, met = replay(small_trace, tmp_path / "run", node.url), []
    with proxy(node.url, limit) as url:
        assert_recorded_once(summary, due, url)
    assert met


@pytest.fixture
def trace(tmp_path):
    """A function that writes a trace in which a buyer and a seller meet in these spans of time."""

    def write(name, *spans):
        rows = [
            f"{u},{a},{b},{x},0,{role}"
            for a, b in spans
            for u, x, role in (("b", 0, "buyer"), ("s", 50, "seller"))
        ]
        (tmp_path / name).write_text("\n".join(["user,start,end,x,y,role", *rows]))
        return tmp_path / name

    return write


@pytest.mark.parametrize("version", [1, 2])
def test_a_new_market_restores_every_score_from_the_chain_and_trades_on(
    anvil, trace, tmp_path, version
):
    """The later replay is given no settings, so it must find their version on the chain."""

    (tmp_path / "settings.toml").write_text(f"version = {version}")
    options = ("--settings", tmp_path / "settings.toml")
    whole = replay(trace("all.csv", (0, 900), (3000, 3900)), tmp_path / "all", "none", *options)
    first = replay(trace("first.csv", (0, 900)), tmp_path / "first", anvil, *options)
    contract = first["chain"]["contract"]
    later = replay(
        trace("later.csv", (3000, 3900)), tmp_path / "later", anvil, "--contract", contract
    )

    remote = ("--rpc", anvil, "--contract", contract)
    assert (
        later["digest"]
        == cdna("audit", "verify", *remote, "--json").json["digest"]
        == whole["digest"]
    )
    trades = cdna("audit", "trades", *remote, "--json").json
    assert trades[-later["trades"]]["trust_in_seller"] != 0.7
    assert cdna("audit", "trust", *remote, trades[0]["seller"], "--json").json["scores"]
    for run in ("first", "later"):
        assert cdna("audit", "verify", tmp_path / run, "--json").json["ok"]
    again = ("replay", tmp_path / "first.csv", "--out", tmp_path / "again", "--ledger", anvil)
    assert "has run until" in refusal(*again, "--contract", contract)


def test_a_market_moves_to_a_new_contract_with_its_scores_and_money(anvil, trace, tmp_path):
    whole = replay(trace("all.csv", (0, 900), (3000, 3900)), tmp_path / "all", "none")
    old = operate_node(anvil, None, None, version=1).ledger.domain.contract
    replay(trace("first.csv", (0, 900)), tmp_path / "first", anvil, "--contract", old)
    before = cdna("settle", tmp_path / "first", "--json").json
    assert "no has_score" in refusal("audit", "score-proof", tmp_path / "first", "s")

    new, again = (cdna("deploy", "--ledger", anvil, "--from-contract", old).out for _ in range(2))

    run, remote = tmp_path / "later", ("--rpc", anvil, "--contract", new.strip())
    later = replay(trace("later.csv", (3000, 3900)), run, anvil, *remote[2:])
    after = cdna("settle", run, "--json").json
    verdict = cdna("audit", "verify", *remote, "--json").json
    claimed = cdna("claim", run, "s", "--json").json
    bill = cdna("audit", "statement", run, "s", "--json").json
    assert new == again
    assert later["digest"] == verdict["digest"] == whole["digest"]
    assert claimed["paid_wei"] == before["deposit_wei"] + after["deposit_wei"]
    assert claimed["paid_micro"] == bill["claimed_micro"] == bill["balance_micro"]
    assert min(before["deposit_wei"], after["deposit_wei"]) > 0
    assert cdna("claim", tmp_path / "first", "s", "--json").json["paid_micro"] == 0
    assert f"--contract {new.strip()}" in refusal("settle", tmp_path / "first")
    assert cdna("audit", "score-proof", run, "s", "--round", 2, "--json").json["calldata"]


def test_the_role_is_offered_withdrawn_and_accepted_by_separate_commands(anvil, monkeypatch):
    contract, heir = cdna("deploy", "--ledger", anvil).out.strip(), Key.generate()
    remote = ("--rpc", anvil, "--contract", contract)

    def accept(status):
        with monkeypatch.context() as patch:
            patch.setenv("CDNA_OPERATOR_KEY", heir.secret.hex())
            cdna("key", "accept", *remote, status=status)
        return read_node(anvil, contract).call("operator").lower()

    assert "An address is 0x" in refusal("key", "propose", *remote, "--to", "key.json")
    cdna("key", "propose", *remote, "--to", heir.address)
    cdna("key", "withdraw", *remote)
    assert accept(status=2) == development_key().address
    cdna("key", "propose", *remote, "--to", heir.address)
    assert accept(status=0) == heir.address


@pytest.mark.parametrize("version", [1, 2])
def test_the_operators_key_comes_from_a_keystore_and_is_rotated(
    anvil, tmp_path, monkeypatch, version
):
    monkeypatch.setenv("CDNA_KEYSTORE_PASSWORD", "correct horse")
    address = cdna("key", "new", tmp_path / "key.json").out.strip()
    contract = operate_node(anvil, None, None, version=version).ledger.domain.contract
    remote = ("--rpc", anvil, "--contract", contract)

    cdna("key", "rotate", *remote, "--to", tmp_path / "key.json")

    assert read_node(anvil, contract).call("operator").lower() == address
    assert "Pass the operator's --keystore" in refusal("settle", *remote)
    assert cdna("settle", *remote, "--keystore", tmp_path / "key.json", "--json").json["tx"]
    monkeypatch.setenv("CDNA_KEYSTORE_PASSWORD", "wrong")
    assert "password is wrong" in refusal("settle", *remote, "--keystore", tmp_path / "key.json")


def test_the_development_key_is_refused_on_another_chain(small_trace, tmp_path):
    node = dev_node(tmp_path / "node")
    child = node.start(["--chain-id", 11155111])
    try:
        arguments = ("replay", small_trace, "--out", tmp_path / "run", "--ledger", node.url)
        assert "no development chain" in refusal(*arguments)
    finally:
        child.kill()
    error = cdna(*arguments[:-1], f"{node.url}/v3/api-secret", status=3).err
    assert "cannot be reached" in error
    assert "api-secret" not in error


def test_dev_chain_deploys_a_ledger_and_stops_cleanly(anvil):
    with start("dev", "chain", "--port", 0) as process:
        url, contract = process.stdout.readline().split()
        assert cdna("audit", "verify", "--rpc", url, "--contract", contract, "--json").json["ok"]
        process.terminate()
    assert process.returncode == 0
    cdna("audit", "verify", "--rpc", url, "--contract", contract, status=3)
