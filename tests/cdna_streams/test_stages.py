import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from cdna.market import neighbours
from cdna_streams.topics import Output, Topic
from tests.support.stages import BID, OFFER, Pipeline, request

OPEN = {"type": "open", "settings": {}, "origin_s": 0}


def report(user, trade, share=1):
    return request({"type": "report", "user": user, "trade": trade, "share": share})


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
        (request(BID | {"start_s": 10}), "out_of_range"),
        (request(BID).replace(b'"x": 0', b'"x": 1e999'), "out_of_range"),
        (request(BID) + b" " * 500_000, "oversized"),
        (request(*[BID] * 5001), "oversized"),
        (b"[" * 100_000, "too_deep"),
        (request(BID | {"x": [[[[[[0]]]]]]}), "too_deep"),
        (report("ana", 0), "wrong_topic"),
        (request(BID, run="another"), "unknown_run"),
        (request(OPEN | {"settings": {"scheme": "best"}}, run="another"), "out_of_range"),
        (request({"type": "close", "round": 5}), "not_allowed"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_message_is_rejected_with_its_reason_and_trade_goes_on(value, reason):
    pipeline = Pipeline()
    pipeline.send(value)
    pipeline.send(request(BID, OFFER))
    pipeline.wait(10)
    assert (pipeline.reasons(), pipeline.matches()) == ([reason], [(1, "ana")])


def test_a_bad_event_spoils_no_other_in_its_batch():
    pipeline = Pipeline()
    pipeline.send(request(BID, {"type": "bribe"}, OFFER))
    pipeline.wait(10)
    assert [each["id"] for each in pipeline.read(Topic.REJECTED)] == ["bids/0/0/1"]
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
    pipeline.send(request(BID | bid, OFFER | offer))
    pipeline.wait(10)
    assert len(pipeline.reasons()) == 2 or len(pipeline.read(Topic.MATCHES)) == 1


def test_a_round_closes_on_the_clock_and_a_late_bid_joins_the_next():
    pipeline = Pipeline()
    pipeline.send(request(OFFER | {"rounds": 9}))
    pipeline.wait(9.9)
    assert pipeline.read(Topic.MATCHES) == []
    pipeline.wait(0.1)
    pipeline.send(request(BID))
    pipeline.wait(10)
    assert pipeline.matches() == [(2, "ana")]
    assert pipeline.read(Topic.MATCHES)[-1]["time"] == "1970-01-01T00:17:00Z"


def test_of_several_reports_only_the_first_in_time_by_a_party_counts():
    pipeline = Pipeline()
    pipeline.send(request(BID, OFFER))
    pipeline.wait(10)
    for value in (report("eve", 0), report("ana", 0, 0.9), report("ana", 0, 0.1), report("ana", 7)):
        pipeline.send(value, Topic.REPORTS)
    for _ in range(3):
        pipeline.wait(10)
    pipeline.send(report("kiosk", 0), Topic.REPORTS)

    assert pipeline.reasons() == [
        "not_your_trade",
        "repeated_report",
        "unknown_trade",
        "late_report",
    ]
    ((score,),) = (result["events"] for result in pipeline.read(Topic.SCORES))
    assert (score["user"], score["reliability"]) == ("kiosk", 0.9)


def test_a_message_that_comes_again_takes_effect_once():
    pipeline, first = Pipeline(), request(BID, OFFER, sender="phone", sequence=1)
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
    pipeline.send(request(BID | {"rounds": 5}, OFFER | {"rounds": 5}))
    for _ in range(9):
        pipeline.wait(10)
    assert [number for number, _ in pipeline.matches()] == [1, 2, 3, 4]
    pipeline.chains.up = True
    pipeline.wait(1)
    pipeline.wait(9)
    assert [number for number, _ in pipeline.matches()] == [1, 2, 3, 4, 10]


def test_a_round_too_large_to_clear_is_rejected_and_the_next_one_trades(monkeypatch):
    pipeline = Pipeline()
    pipeline.send(request(BID, OFFER))
    pipeline.wait(10)
    with monkeypatch.context() as patch:
        patch.setattr(neighbours, "MAX_PAIRS", 0)
        pipeline.send(request(BID, OFFER))
        pipeline.wait(10)
    pipeline.send(request(BID, OFFER))
    pipeline.wait(10)
    assert (pipeline.reasons(), pipeline.matches()) == (["overloaded"], [(1, "ana"), (3, "ana")])


def test_a_large_round_comes_in_parts_that_kafka_takes():
    pipeline = Pipeline()
    for start in range(0, 6000, 1000):
        pipeline.send(request(*(BID | {"user": f"{n:0200}"} for n in range(start, start + 1000))))
    pipeline.wait(10)
    assert sum(len(part["events"]) for part in pipeline.read(Topic.MATCHES)) == 6000
    assert max(len(value) for values in pipeline.written.values() for value in values) < 500_000


def replayed(pipeline):
    """Four rounds of a replay, with a report on each trade."""
    reports = []
    for number in range(4):
        close = {"type": "close", "round": number}
        pipeline.send(request(OPEN, BID, OFFER, close, run="r"))
        assert len(pipeline.matches()) == number, "the round closed before its reports were in"
        pipeline.send(request(*reports, close, run="r"), Topic.REPORTS)
        reports = json.loads(report("ana", number, 0.95))["events"]
    return pipeline.written


def test_a_stage_made_from_its_saved_state_goes_on_as_if_nothing_happened():
    assert replayed(Pipeline(forgetful=True)) == replayed(Pipeline())
