"""What other programs and contracts can read, with the examples of `docs/contract.md`."""

import json
import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing

import pytest

from cdna.errors import InputError
from cdna.model.records import Charter, Round, Score, User
from cdna_ledger.audit.scores import score_proof
from cdna_ledger.chain.embedded import read_embedded
from cdna_ledger.chain.node import operate_node
from cdna_ledger.format.batches import Batch
from cdna_ledger.index.builder import IndexBuilder
from tests.support.command import cdna, refusal
from tests.support.contracts import deploy_source, refusal_of, send
from tests.support.ledgers import record
from tests.test_docs import PROJECT, blocks

pytestmark = pytest.mark.slow
CHARTER = Charter(0, 60, 2, "distributed", 0.5, {"model": "paper"})
WIDTHS = [0, 127, 128, 255, 256, 2**16 - 1, 2**16, 2**32 - 1, 2**32, 2**62]
"""The numbers on both sides of each change in the length of MessagePack's encoding."""


@pytest.fixture
def db():
    with closing(sqlite3.connect("")) as db:
        yield db


def test_scores_are_proved_whatever_the_lengths_of_names_and_numbers(operator, db):
    markets = [*"abcde", "m" * 31, "m" * 32, "é" * 16, "📡" * 63 + "€", "📡" * 64]
    address, due, history = b"\7" * 20, {}, []
    for at, (market, number) in enumerate(zip(markets, WIDTHS, strict=True)):
        due[market] = (WIDTHS[-1 - at], Score(number, min(number, 10_000), 9_000 + at))
        records = [CHARTER, User(number, address, at % 4), due[market][1]]
        history.append(Round(market, due[market][0], records))
    record(operator, history)
    IndexBuilder(operator.ledger, db, {"0x" + address.hex(): "ann"}).finish()

    for market, (round_, score) in due.items():
        proof = score_proof(operator.ledger, db, "ann", market)
        assert operator.ledger.call("has_score", *proof)
        assert Score(proof.number, proof.reliability, proof.standing) == score
        assert proof.score.round == round_
    with pytest.raises(InputError, match="Choose one with --market"):
        score_proof(operator.ledger, db, "ann")


def test_the_documented_contract_admits_a_user_by_its_recorded_score_alone(operator, db):
    ledger, me = operator.ledger, operator.key.address
    users = [User(0, bytes.fromhex(me[2:]), 1), User(1, b"\7" * 20, 1)]
    record(operator, [Round("m", 0, [CHARTER, *users, Score(0, 7000, 1), Score(1, 9900, 1)])])
    record(operator, [Round("m", 5, [Score(0, 8500, 6000)])])
    IndexBuilder(ledger, db, {}).finish()
    club = deploy_source(operator, *blocks("docs/contract.md", "vyper"), ledger.address, b"m", 0)
    proof, earlier = score_proof(ledger, db, me), score_proof(ledger, db, me, round_=4)

    def refusal(proof):
        return refusal_of(operator, "join", *proof[2:], contract=club)

    assert refusal(earlier) == "too low or too old"
    for wrong in (
        score_proof(ledger, db, "0x" + "07" * 20),
        earlier._replace(reliability=8500),
        proof._replace(standing=6001),
        proof._replace(number=1),
        proof._replace(qos_class=2),
        proof._replace(score=proof.score._replace(round=6)),
        proof._replace(score=proof.score._replace(sequence=0)),
        proof._replace(score=proof.score._replace(sequence=2)),
        proof._replace(registration=proof.registration._replace(proof=[])),
    ):
        assert refusal(wrong) == "not recorded"
    assert not ledger.call("has_score", *proof._replace(market=b"n"))
    send(operator, to=club.address, data=club.encode_abi("join", proof[2:]))
    assert club.functions.admitted(proof.user).call()


def test_the_command_prints_a_call_that_confirms_the_latest_score(small_run):
    seller = cdna("audit", "trades", small_run, "--json").json[0]["seller"]
    latest = cdna("audit", "trust", small_run, seller, "--json").json["scores"][-1]
    command = ("audit", "score-proof", small_run, seller)
    printed = cdna(*command, "--json").json
    with read_embedded(small_run / "chain.sqlite") as ledger:
        call = {"to": printed["contract"], "data": printed["calldata"]}
        assert int.from_bytes(ledger.web3.eth.call(call)) == 1
    assert printed["arguments"]["reliability"] / 10_000 == latest["reliability"]
    assert printed["arguments"]["score"]["round"] == latest["round"]
    assert ",".join(printed["arguments"]["score"]["proof"]) in cdna(*command).out
    assert "has no such score" in refusal(*command, "--round", 0)


def test_the_documented_program_reads_every_trade_with_web3_alone(anvil, small_run, tmp_path):
    operator = operate_node(anvil, None, None)
    with read_embedded(small_run / "chain.sqlite") as ledger:
        tip = ledger.tip()
        for batch in ledger.batches(tip.batches):
            operator.record(batch.sequence, Batch(batch.root, batch.payload))
    (program,) = blocks("docs/contract.md", "python")
    assert "cdna" not in program
    shutil.copy(PROJECT / "docs/abi/ledger-v2.json", tmp_path)

    command = [sys.executable, "-c", program, anvil, operator.ledger.address]
    *lines, head = subprocess.check_output(command, cwd=tmp_path, text=True).splitlines()

    query = "SELECT address, number FROM users"
    users = cdna("audit", "sql", small_run, query, "--json").json
    numbers = {user["address"]: user["number"] for user in users}
    parties = ("buyer", "seller", "secondary", "primary")
    assert head == "0x" + tip.head.hex()
    assert list(map(json.loads, lines)) == [
        {name: trade[name] for name in ("id", "channel", "volume_bytes", "price_micro")}
        | {"users": [numbers[trade[f"{side}_address"]] for side in parties[:2]]}
        | {"nets_micro": [trade[f"{party}_net_micro"] for party in parties]}
        for trade in cdna("audit", "trades", small_run, "--json").json
    ]
