"""A live market keeps evidence of every round, on a ledger that has commitments."""

import json
from pathlib import Path

import pytest
from msgspec.structs import replace

from cdna.identity.keys import Key
from cdna.identity.signing import EMBEDDED
from cdna.model.records import Report, Report2
from cdna_ledger.evidence.format import RoundEvidence
from cdna_ledger.format.batches import read_record, unpack
from cdna_streams.kafka.config import Config
from cdna_streams.runtime.checkpoints import Checkpoint
from cdna_streams.stages.intake import IntakeStage
from cdna_streams.stages.market.ledger_reader import LedgerReader
from cdna_streams.wire import entries
from cdna_streams.wire.topics import MAX_MESSAGE_BYTES, Log, Message, Output, Topic
from tests.support.command import cdna
from tests.support.stages import BID, GATEWAY, OFFER, Pipeline, orders, report, request

STORED = Path(__file__).parents[2] / "stored"


def evidence_of(pipeline):
    pieces = map(entries.read_evidence, pipeline.written[Topic.EVIDENCE])
    return [RoundEvidence.unpack(piece.data) for piece in pieces]


def payloads(pipeline):
    return [entries.read_batches(value).payload for value in pipeline.written[Topic.BATCHES]]


def stored(name):
    files = (STORED / name / stage for stage in ("market", "recorder"))
    return Pipeline(saved=[Checkpoint.unpack(file.read_bytes()).state for file in files])


def audit(pipeline, folder):
    evidence = pipeline.export(folder / "evidence.sqlite")
    return cdna("audit", "rounds", folder / "live", "--evidence", evidence, "--json").json


@pytest.mark.slow
def test_rounds_pass_their_audit_whatever_else_the_messages_held(tmp_path):
    pipeline = Pipeline(forgetful=True, real_chain=True, data=str(tmp_path))
    stranger = BID | {"user": "nobody"}
    pipeline.send(orders(7, BID | {"x": "far"}, stranger, BID, OFFER | {"rounds": 3}, sequence=5))
    pipeline.send(request(BID | {"x": 1}, sequence=4))  # A later bid has overtaken this one.
    pipeline.wait(10)
    pipeline.report(report("ana", pipeline.trades()[0], 0.9))
    pipeline.send(request(BID, {"type": "withdraw", "user": "ana"}, sequence=6))
    pipeline.wait(10)
    pipeline.send(request(BID, {"type": "channel", "channel": 0, "open": False}, sequence=7))
    pipeline.wait(10)
    assert pipeline.reasons() == ["malformed", "malformed", "not_registered"]
    assert pipeline.matches() == [(1, "ana"), (3, "ana")]
    found = audit(pipeline, tmp_path)
    assert (found["rounds"], found["orders"], found["trades"]) == (3, 5, 2)


def test_a_former_gateway_stays_in_the_rules_while_its_orders_stand():
    pipeline, successor = Pipeline(), Key.generate()
    pipeline.send(orders(OFFER | {"rounds": 2}))
    pipeline.deliver([entries.entry(entries.Gateways("live", "main", [successor.address]))])
    pipeline.send(request(BID | {"rounds": 3}, key=successor))
    for _ in range(3):
        pipeline.wait(10)
    both = [successor.address, GATEWAY.address]
    assert [each.rules.gateways for each in evidence_of(pipeline)] == [both, both, both[:1]]


def test_every_answer_to_a_bid_names_the_round_whose_evidence_has_it():
    pipeline = Pipeline()
    pipeline.send(orders(BID | {"rounds": 2}, OFFER))
    pipeline.wait(10)
    pipeline.wait(10)
    answers = [(e["type"], e["round"]) for r in pipeline.read(Topic.MATCHES) for e in r["events"]]
    assert answers == [("match", 1), ("unmatched", 2)]
    assert [(each.round, each.orders[0].user) for each in evidence_of(pipeline)] == [(1, 0), (2, 0)]


def test_the_largest_message_fits_in_kafka_with_the_text_that_was_signed():
    junk = request(*[1] * 1000, *[BID | {"user": "x" * 70}] * 4000)
    assert 0.9 * MAX_MESSAGE_BYTES < len(junk) <= MAX_MESSAGE_BYTES
    *_, accepted = IntakeStage().take(Message(Log(Topic.BIDS, 0), 0, b"", junk))
    assert len(accepted.value) < 2**20 - 4096
    signed = entries.read_journal(accepted.value).signed_events
    assert signed == json.dumps(json.loads(junk)["events"]).encode()


def test_an_order_without_its_signature_is_refused_and_not_matched():
    pipeline = Pipeline()
    (output,) = IntakeStage().take(Message(Log(Topic.BIDS, 0), 0, b"", orders(BID, OFFER)))
    pipeline.deliver([entries.entry(replace(entries.read_journal(output.value), signature=b""))])
    pipeline.wait(0)
    pipeline.wait(10)
    assert (pipeline.reasons(), pipeline.matches()) == (["bad_signature"], [])


@pytest.mark.parametrize("name", ["workers-1", "workers-2"])
def test_a_market_on_a_ledger_of_version_1_goes_on_as_it_was(name):
    pipeline = stored(name)
    pipeline.wait(20)
    pipeline.send(request(BID, OFFER, sequence=10**6))
    pipeline.wait(10)
    assert pipeline.trades()[-1].buyer_net_micro is None
    assert ({payload[0] for payload in payloads(pipeline)}, evidence_of(pipeline)) == ({1}, [])


def test_a_report_of_type_1_counts_on_a_ledger_of_version_2():
    """A client of release 1 ignores a match's amounts, and so signs neither them nor its side."""
    pipeline = Pipeline()
    pipeline.send(orders(BID, OFFER))
    pipeline.wait(10)
    match = replace(pipeline.trades()[0], buyer_net_micro=None, seller_net_micro=None)
    pipeline.report(report("ana", match, 0.9))
    pipeline.wait(10)
    (part,) = unpack(payload := payloads(pipeline)[-1])
    assert (payload[0], type(read_record(part.records[0]))) == (2, Report)


def test_stored_workers_keep_their_secret_their_orders_and_their_reports():
    """They were saved with a standing offer, a new bid and a report of type 2 in the open round."""
    pipeline = stored("workers-3")
    posted = (STORED / "workers-3/posted-entry").read_bytes()
    pipeline.deliver([Output(Topic.RECORDS, "live", posted)])
    pipeline.wait(10)
    pipeline.wait(10)
    (payload,) = payloads(pipeline)
    records = [read_record(raw) for part in unpack(payload) for raw in part.records]
    assert [each.share for each in records if type(each) is Report2] == [9000, 8000]
    assert (
        records[-1].root.hex() == "71a5ef368255e8ff15d732a5ec9d15afbc4b873cb00f191cd65750eeac766ca0"
    )
    sample = entries.read_evidence((STORED / "workers-3/evidence-entry").read_bytes())
    known = RoundEvidence.unpack(sample.data).messages | evidence_of(pipeline)[0].messages
    assert [order.message for order in evidence_of(pipeline)[0].orders] == sorted(known)[::-1]


def test_a_worker_without_the_embedded_chain_asks_the_recorder_for_its_version(tmp_path):
    config, old = Config(data=str(tmp_path)), entries.Destination("embedded", EMBEDDED, 0, None)
    assert (LedgerReader(config).version, LedgerReader(config, lambda: old).version) == (2, 1)
    config.embedded_chain("live").file.parent.mkdir()
    with config.embedded_chain("live").operate(version=1):
        assert LedgerReader(config).version == 1
