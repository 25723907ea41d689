"""A live market on a node, with real keys: what its chain proves, and what it keeps secret."""

import hmac
import re
import struct
from hashlib import sha256

import msgspec
import pytest

from cdna.model.records import Commitment, Report2
from cdna_ledger.chain.node import operate_node
from cdna_ledger.evidence.file import reading_evidence
from cdna_ledger.evidence.format import RoundEvidence, split_events
from cdna_ledger.evidence.keeper import EvidenceKeeper
from cdna_ledger.format.batches import Batch, Joiner
from cdna_ledger.format.merkle import MerkleTree
from cdna_streams import Bid, Client, Key, Match, Offer, Score
from cdna_streams.wire.entries import Founded, read_journal
from cdna_streams.wire.topics import PUBLIC, Topic
from tests.support.cluster import Cluster
from tests.support.command import cdna, refusal, wait_for
from tests.support.stages import BID, OFFER, Pipeline, orders, report

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("provable")]
ORDERS = (
    Offer("kiosk-on-the-quay", 731_290.25, 48_151.625),
    Bid("ana-at-home", 731_200.5, 48_162.75),
)
KEYS = {order.user: Key.generate() for order in ORDERS}
MARKETS = ("east", "west")


class Traded:
    """Two markets with the same users and orders. In each, the buyer only posts its report."""

    def __init__(self, cluster, ledger):
        self.cluster, self.ledger = cluster, ledger
        self.target = ("--rpc", cluster.config.ledger, "--contract", ledger.address)
        for market in MARKETS:
            with Client(market=market, config=cluster.file, keys=KEYS) as client:
                client.send(*(msgspec.structs.replace(order, rounds=3) for order in ORDERS))
                match = next(n for n in client.follow(timeout_s=60) if isinstance(n, Match))
                client.post_report(match.buyer, match, 0.9)
                next(n for n in client.follow(timeout_s=60) if isinstance(n, Score))
                for user in KEYS:
                    client.withdraw(user)
        wait_for(lambda: sum(type(r) is Report2 for _, _, each in self.rounds() for r in each) == 2)
        self.batches = ledger.tip().batches  # The export covers at least these.
        self.evidence = cluster.folder / "export.sqlite"
        self.export = (
            "worker",
            "export-evidence",
            "--config",
            cluster.file,
            "--out",
            self.evidence,
        )
        self.exported = cdna(*self.export, "--json").json

    def rounds(self):
        joiner, batches = Joiner(), self.ledger.batches(self.ledger.tip().batches)
        return [each for b in batches for each in joiner.add(Batch(b.root, b.payload))]

    def first_pair(self, market):
        """Return the root, the evidence and the leaves' orders of the first round with both."""
        messages = {}
        with reading_evidence(self.evidence) as file:
            for name, number, (*_, last) in self.rounds():
                if name == market and isinstance(last, Commitment):
                    evidence = RoundEvidence.unpack(file.packed(market, number))
                    messages |= evidence.messages
                    if last.orders == len(ORDERS):
                        signed = [messages[order.message] for order in evidence.orders]
                        texts = [
                            (bytes.fromhex(m.sender[2:]), bytes(split_events(m.events)[0]))
                            for m in signed
                        ]
                        return last.root, evidence, texts
        raise AssertionError(f"{market} has no round with both orders")

    def chain_bytes(self):
        """Return every transaction that was sent to the contract, and all of their logs."""
        eth, address = self.ledger.web3.eth, self.ledger.address
        first = self.ledger.call("deployed_in")
        blocks = (eth.get_block(n, True) for n in range(first, eth.block_number + 1))
        sent = [t["input"] for block in blocks for t in block["transactions"] if t["to"] == address]
        logs = eth.get_logs({"address": address, "fromBlock": first})
        return b"".join([*sent, *(log["data"] for log in logs)])


@pytest.fixture(scope="module")
def traded(kafka, anvil, tmp_path_factory):
    folder, ledger = tmp_path_factory.mktemp("provable"), operate_node(anvil, None, None).ledger
    (folder / "settings.toml").write_text("version = 2\nround_s = 1\nreport_rounds = 600\n")
    options = ("--settings", folder / "settings.toml")
    with Cluster(kafka, folder, *options, ledger=anvil, contract=ledger.address) as cluster:
        yield Traded(cluster.start_all(), ledger)


def test_a_report_that_is_only_posted_is_in_the_history(traded):
    trades = cdna("audit", "trades", *traded.target, "--json").json
    assert [trade["delivered"] for trade in trades].count(0.9) == 2
    assert traded.cluster.count(Topic.REPORTS) == 0
    assert cdna("audit", "verify", *traded.target, "--json").json["reports"] == 2


def test_the_rounds_pass_their_audit_with_the_exported_evidence(traded):
    options = ("--evidence", traded.evidence, "--batches", traded.batches, "--json")
    found = cdna("audit", "rounds", *traded.target, *options).json
    assert (found["ok"], found["trades"] >= 2) == (True, True)
    assert tuple(each["market"] for each in traded.exported["markets"]) == MARKETS


def test_an_export_loses_no_file_and_is_never_empty(traded):
    before = traded.evidence.read_bytes()
    assert "has no evidence" in refusal(*traded.export, "--prefix", "unused")
    assert traded.evidence.read_bytes() == before
    said = cdna(*traded.export)
    assert ("east" in said.out, "The old file is kept" in said.err) == (True, True)
    assert traded.evidence.with_stem("export.old-1").read_bytes() == before


def test_the_chain_has_no_id_and_no_coordinate(traded):
    chain = traded.chain_bytes()
    assert all(bytes.fromhex(key.address[2:]) in chain for key in KEYS.values())
    for order in ORDERS:
        forms = [order.user.encode(), sha256(order.user.encode()).digest()]
        for value in (order.x, order.y):
            forms += [struct.pack(form, value) for form in (">d", "<d", ">f", "<f")]
            forms.append(str(int(value)).encode())
        assert [form for form in forms if form in chain] == []


def test_the_exact_orders_and_all_that_is_public_do_not_give_a_root(traded):
    """Every 32 bytes of the chain and the public topics are tried as the salt and as the secret."""
    root, evidence, texts = traded.first_pair("east")

    def root_with(salt):
        return MerkleTree(msgspec.structs.replace(evidence, salt=salt).leaves(texts)).root

    def salt_from(secret):
        return hmac.digest(secret, msgspec.msgpack.encode(["east", evidence.round]), "sha256")

    journal = map(read_journal, (m.value for m in traded.cluster.messages(Topic.JOURNAL)))
    secret = next(e.secret for e in journal if isinstance(e, Founded) and e.market == "east")
    assert root_with(salt_from(secret)) == root
    topics = b" ".join(m.value for topic in PUBLIC for m in traded.cluster.messages(topic))
    spelled = map(bytes.fromhex, re.findall("0x((?:[0-9a-f]{2})+)", topics.decode()))
    public = b"".join([traded.chain_bytes(), topics, *spelled])
    guesses = {public[at : at + 32] for at in range(len(public))}
    guesses |= {b"", *(EvidenceKeeper.for_replay(seed).secret for seed in range(100))}
    assert root not in {root_with(salt) for guess in guesses for salt in (guess, salt_from(guess))}


def test_two_markets_with_equal_orders_have_different_roots(traded):
    (root, evidence, texts), (other_root, other, other_texts) = map(traded.first_pair, MARKETS)
    assert (sorted(texts), evidence.rules) == (sorted(other_texts), other.rules)
    assert root != other_root


def test_a_market_moves_to_a_new_contract_with_its_scores(anvil, tmp_path):
    def trade_and_report(contract, now_s, share):
        """Start workers on empty topics, and return them once a report has changed a score."""
        pipeline = Pipeline(real_chain=True, ledger=anvil, contract=contract)
        pipeline.now_s, domain = now_s, pipeline.config.domain()
        pipeline.send(orders(BID, OFFER, domain=domain))
        pipeline.wait(10)
        pipeline.report(report("ana", pipeline.trades()[0], share, domain=domain), domain=domain)
        pipeline.wait(10)
        recorder = pipeline.stages[Topic.RECORDS]
        wait_for(lambda: pipeline.wait(0) or not recorder.runs["live"].pending)
        return pipeline, pipeline.read(Topic.SCORES)[-1]["events"][0]["reliability"]

    old = operate_node(anvil, None, None, version=1).ledger.address
    before, first_score = trade_and_report(old, 1000, 0.9)
    new = cdna("deploy", "--ledger", anvil, "--from-contract", old).out.strip()
    after, score = trade_and_report(new, 2000, 0.6)
    assert (first_score, score) == (0.9, pytest.approx(0.7 * 0.9 + 0.3 * 0.6))
    assert (before.written[Topic.EVIDENCE], after.trades()[0].trade) == ([], 1)
    target, evidence = ("--rpc", anvil, "--contract", new), after.export(tmp_path / "evidence")
    assert cdna("audit", "verify", *target, "--json").json["reports"] == 2
    assert cdna("audit", "rounds", *target, "--evidence", evidence, "--json").json["ok"]
