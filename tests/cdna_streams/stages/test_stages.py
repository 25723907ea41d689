import json

import pytest
from hypothesis import given
from hypothesis import strategies as st
from msgspec.structs import replace

from cdna.identity.keys import device_key
from cdna.identity.signing import EMBEDDED, Domain
from cdna.market import neighbours
from cdna_ledger.audit.verify import verify
from cdna_ledger.chain.embedded import operate_embedded
from cdna_ledger.format.batches import Batch
from cdna_streams.wire.entries import read_batches
from cdna_streams.wire.topics import PUBLIC, Output, Topic
from tests.support.ledgers import KEYS, record, true_history
from tests.support.stages import BID, OFFER, Pipeline, orders, register, report, request

OPEN = {"type": "open", "settings": {}, "origin_s": 0}


ANA, EVE = device_key(0, "ana"), device_key(0, "eve")


@pytest.mark.parametrize(
    ("value", "reason"),
    [
        (b"", "malformed"),
        (b"\xff\xfe not json", "malformed"),
        (b'{"events": [{}]}', "malformed"),
        (request(), "malformed"),
        (request(BID | {"x": "near"}), "malformed"),
        (request(BID | {"colour": "red"}), "malformed"),
        (request(BID | {"x": float("nan")}), "malformed"),
        (request(BID, run="../up"), "malformed"),
        (request(BID, run="up\n"), "malformed"),
        (b'{"version": 2, "anything": "else"}', "unknown_version"),
        (request(BID | {"plan_gb": -1}), "out_of_range"),
        (request(BID | {"user": "x" * 257}), "out_of_range"),
        (orders(BID | {"start_s": 10}), "out_of_range"),
        (request(BID | {"x": 10**400}), "out_of_range"),
        (request(BID) + b" " * 500_000, "oversized"),
        (request(*[BID] * 5001), "oversized"),
        (b"[" * 100_000, "too_deep"),
        (request(BID | {"x": [[[[[[0]]]]]]}), "too_deep"),
        (request({"type": "report", "user": "ana", "trade": 0, "share": 1}), "wrong_topic"),
        (json.dumps({"version": 1, "events": [BID]}).encode(), "bad_signature"),
        (request(BID).replace(b'"x": 0', b'"x": 1'), "bad_signature"),
        (request(BID, sender=ANA.address), "bad_signature"),
        (request(BID, topic="reports"), "bad_signature"),
        (request(BID, domain=Domain(1, EMBEDDED.contract)), "wrong_ledger"),
        (request(BID), "not_registered"),
        (request(register("ana"), key=EVE), "not_allowed"),
        (request({"type": "channel", "channel": 0, "open": False}, key=EVE), "not_allowed"),
        (request(BID, run="another"), "unknown_run"),
        (request(OPEN | {"settings": {"scheme": "best"}}, run="another"), "out_of_range"),
        (request({"type": "close", "round": 5}), "not_allowed"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_message_is_rejected_with_its_reason_and_trade_goes_on(value, reason):
    pipeline = Pipeline()
    pipeline.send(value)
    pipeline.send(orders(BID, OFFER))
    pipeline.wait(10)
    assert (pipeline.reasons(), pipeline.matches()) == ([reason], [(1, "ana")])


def test_a_bad_event_spoils_no_other_in_its_batch():
    pipeline = Pipeline()
    pipeline.send(orders(BID, {"type": "bribe"}, OFFER))
    pipeline.wait(10)
    assert [each["id"] for each in pipeline.read(Topic.REJECTED)] == ["bids/0/0/3"]
    assert pipeline.matches() == [(1, "ana")]


anything = st.recursive(
    st.none()
    | st.booleans()
    | st.integers()
    | st.floats(allow_nan=False, allow_infinity=False)
    | st.text(max_size=5),
    lambda inner: st.lists(inner, max_size=6),
    max_leaves=6,
)
FIELDS = ["type", "user", "x", "start_s", "duration_s", "plan_gb", "spare_gb", "max_gb", "rounds"]
changes = st.dictionaries(st.sampled_from([*FIELDS, "availability"]), anything, max_size=2)


@given(changes, changes)
def test_no_value_of_any_field_stops_a_stage(bid, offer):
    pipeline = Pipeline()
    pipeline.send(orders(BID | bid, OFFER | offer))
    pipeline.wait(10)
    assert len(pipeline.read(Topic.MATCHES)) == 1


def test_a_round_closes_on_the_clock_and_a_late_bid_joins_the_next():
    pipeline = Pipeline()
    pipeline.send(orders(OFFER | {"rounds": 9}))
    pipeline.wait(9.9)
    assert pipeline.read(Topic.MATCHES) == []
    pipeline.wait(0.1)
    pipeline.send(orders(BID))
    pipeline.wait(10)
    assert pipeline.matches() == [(2, "ana")]
    assert pipeline.read(Topic.MATCHES)[-1]["time"] == "1970-01-01T00:17:00Z"


def test_of_several_reports_only_the_first_in_time_by_a_party_counts():
    pipeline = Pipeline()
    pipeline.send(orders(BID, OFFER))
    pipeline.wait(10)
    (match,) = pipeline.trades()
    refused = {
        "not_your_trade": report("ana", match, key=EVE),
        "bad_signature": report("ana", match, 0.2) | {"share": 0.1},
        "wrong_terms": report("ana", replace(match, price_micro=1)),
        "unknown_trade": report("ana", replace(match, trade=7)),
    }
    for event in (*refused.values(), report("ana", match, 0.9), report("ana", match, 0.1)):
        pipeline.report(event, key=EVE)  # Anyone can carry a report.
    for _ in range(3):
        pipeline.wait(10)
    pipeline.report(report("kiosk", match))

    assert pipeline.reasons() == [*refused, "repeated_report", "late_report"]
    ((score,),) = (result["events"] for result in pipeline.read(Topic.SCORES))
    assert (score["user"], score["reliability"]) == ("kiosk", 0.9)


def test_a_message_that_comes_again_takes_effect_once():
    pipeline, first = Pipeline(), orders(BID, OFFER)
    pipeline.send(first)
    pipeline.wait(10)
    pipeline.send(first)
    pipeline.deliver(
        [Output(Topic.JOURNAL, "", value) for value in pipeline.written[Topic.JOURNAL]]
    )
    pipeline.deliver(
        [Output(Topic.RECORDS, "", value) for value in pipeline.written[Topic.RECORDS]]
    )
    pipeline.wait(10)
    assert (pipeline.matches(), pipeline.reasons()) == ([(1, "ana")], ["repeated_message"])
    assert len(pipeline.written[Topic.BATCHES]) == 1


def test_a_market_waits_for_a_recorder_that_falls_behind():
    pipeline = Pipeline(rounds_ahead=4)
    pipeline.chains.up = False
    pipeline.send(orders(BID | {"rounds": 5}, OFFER | {"rounds": 5}))
    for _ in range(9):
        pipeline.wait(10)
    assert [number for number, _ in pipeline.matches()] == [1, 2, 3, 4]
    pipeline.chains.up = True
    pipeline.wait(1)
    pipeline.wait(9)
    assert [number for number, _ in pipeline.matches()] == [1, 2, 3, 4, 10]


def test_a_round_too_large_to_clear_is_rejected_and_the_next_one_trades(monkeypatch):
    pipeline = Pipeline()
    pipeline.send(orders(BID, OFFER))
    pipeline.wait(10)
    with monkeypatch.context() as patch:
        patch.setattr(neighbours, "MAX_PAIRS", 0)
        pipeline.send(orders(BID, OFFER))
        pipeline.wait(10)
    pipeline.send(orders(BID, OFFER))
    pipeline.wait(10)
    assert (pipeline.reasons(), pipeline.matches()) == (["overloaded"], [(1, "ana"), (3, "ana")])


def test_a_large_round_comes_in_parts_that_kafka_takes():
    pipeline = Pipeline()
    for start in range(0, 6000, 1000):
        users = [f"{n:0100}" for n in range(start, start + 1000)]
        pipeline.send(request(*map(register, users), *(BID | {"user": user} for user in users)))
    pipeline.wait(10)
    assert sum(len(part["events"]) for part in pipeline.read(Topic.MATCHES)) == 6000
    for topic, values in pipeline.written.items():
        assert max(map(len, values)) < (500_000 if topic in PUBLIC else 1_000_000)


def test_a_users_first_order_ties_its_name_to_its_key():
    pipeline = Pipeline()
    pipeline.send(request(BID, key=ANA))
    pipeline.send(request(OFFER, key=device_key(0, "kiosk")))
    pipeline.send(request(BID | {"x": 5000}, {"type": "withdraw", "user": "ana"}, key=EVE))
    pipeline.wait(10)
    assert pipeline.reasons() == ["not_allowed", "not_allowed"]
    assert [match.buyer_address for match in pipeline.trades()] == [ANA.address]


def test_a_market_takes_its_gateways_from_the_worker_that_holds_it():
    first = Pipeline()
    first.send(orders(BID))
    second = Pipeline(saved=[stage.save() for stage in first.stages.values()], gateways=EVE.address)
    second._offsets = first._offsets
    second.wait(0)
    second.send(request(OFFER))
    second.send(request(OFFER, key=EVE))
    second.wait(10)
    assert (second.reasons(), second.matches()) == (["not_allowed"], [(1, "ana")])


def test_a_live_market_goes_on_from_a_chain_that_knows_it(tmp_path):
    (tmp_path / "live").mkdir()
    with operate_embedded(tmp_path / "live/chain.sqlite") as operator:
        record(operator, true_history())
        pipeline = Pipeline(data=str(tmp_path))
        pipeline.send(request(BID, key=KEYS["a"], market="m"))
        pipeline.send(request(OFFER, key=KEYS["s"], market="m"))
        pipeline.wait(300)
        for sealed in map(read_batches, pipeline.written[Topic.BATCHES]):
            operator.record(sealed.sequence, Batch(sealed.root, sealed.payload))
        verdict = verify(operator.ledger)
    assert (verdict.faults, verdict.trades) == ([], 7)
    assert [(match.trade, match.buyer) for match in pipeline.trades()] == [(6, "ana")]


def replayed(pipeline):
    """Four rounds of a replay, with a report on each trade."""
    reports = []
    for number in range(4):
        close, envelope = {"type": "close", "round": number}, {"run": "r", "sequence": number}
        pipeline.send(
            request(OPEN, register("ana"), register("kiosk"), BID, OFFER, close, **envelope)
        )
        assert len(pipeline.matches()) == number, "the round closed before its reports were in"
        pipeline.report(*reports, close, **envelope)
        reports = [report("ana", pipeline.trades()[-1], 0.95)]
    return pipeline.written


def test_a_stage_made_from_its_saved_state_goes_on_as_if_nothing_happened():
    assert replayed(Pipeline(forgetful=True)) == replayed(Pipeline())
