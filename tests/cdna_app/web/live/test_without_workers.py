"""The live routes on Apache Kafka, where the test itself writes what a market would announce."""

import json
import subprocess
import sys
from contextlib import ExitStack

import msgspec
import pytest

from cdna.identity.signing import EMBEDDED, Domain
from cdna.model.events import Bid, Refusal, Unmatched
from cdna.model.reasons import Reason
from cdna_app.web.live import limits
from cdna_streams.clients.signer import MessageSigner, development_key_of
from cdna_streams.wire.messages import Close, Result, rejection
from cdna_streams.wire.topics import Output, Topic
from tests.support.cluster import Cluster
from tests.support.command import wait_for
from tests.support.live_web import LiveApi, bid, new_market, served_live, signed
from tests.support.services import dev_broker
from tests.support.web import served

pytestmark = pytest.mark.slow
ANA = development_key_of("ana", EMBEDDED)


@pytest.fixture(scope="module")
def api(kafka, tmp_path_factory):
    with (
        Cluster(kafka, tmp_path_factory.mktemp("live")) as cluster,
        served_live(cluster.config) as api,
    ):
        api.cluster = cluster
        yield api


def from_ana(*events, domain=EMBEDDED, run="live"):
    return next(MessageSigner(domain, run).signed(ANA, Topic.BIDS, "main", events)).value


def result(market, number, *buyers, run="live", part=0, parts=1):
    """Return a round in which these buyers went unmatched."""
    events = [Unmatched(number, buyer, next(iter(Reason))) for buyer in buyers]
    fields = {"market": market, "run": run, "round": number, "part": part, "parts": parts}
    message = Result(version=1, time="2026-01-05T08:00:00Z", stable=True, events=events, **fields)
    return Output(Topic.MATCHES, f"{run}/{market}", msgspec.json.encode(message))


def buyers(events):
    return [event.data.get("buyer", event.name) for event in events]


REFUSED = {
    "too_deep": (b"[" * 100_000, 400),
    "malformed": (b"\xff", 400),
    "bad_signature": (from_ana(Bid("ana", 0, 0)).replace(b"ana", b"eve"), 400),
    "wrong_ledger": (from_ana(Bid("ana", 0, 0), domain=Domain(5, "0x" + "1" * 40)), 400),
    "wrong_topic": (from_ana({"type": "report", "user": "ana", "trade": 1, "share": 1}), 400),
    "not_allowed: a replay": (from_ana(Bid("ana", 0, 0), run="r1"), 403),
    "not_allowed": (from_ana(Bid("ana", 0, 0), Close(1)), 403),
    "500,000 bytes": (b" " * 500_001, 413),
}


@pytest.mark.parametrize("reason", REFUSED)
def test_a_message_that_cannot_take_effect_is_refused_and_not_sent(api, reason):
    (body, status), before = REFUSED[reason], api.cluster.count(Topic.BIDS)
    assert reason in api.post(body, status=status)["detail"]
    assert api.cluster.count(Topic.BIDS) == before


def test_a_batch_with_one_bad_event_is_sent_and_the_event_is_named(api):
    (rejected,) = api.post(from_ana(Bid("ana", 0, 0), Bid("ana", 0, 0, rounds=0)))["rejected"]
    assert (rejected["event"], rejected["reason"]) == (1, "out_of_range")


def test_a_stream_has_each_live_event_once_and_names_stay_text(api):
    market, name = new_market(), "a\n\nevent: match\r\ndata: {}\u2028\x85"
    first, replayed = result(market, 1, name), result(market, 5, "replayed", run="r1")
    with api.stream(f"{market}/events") as stream:
        damaged = first._replace(value=b"{")
        api.cluster.broker.deliver([first, first, replayed, damaged, result(market, 2, "end")])
        assert buyers(stream.until("unmatched", buyer="end")) == [name, "end"]


def test_a_rejection_goes_to_its_sender_and_to_the_user_that_it_names(api):
    market, other = new_market(), "0x" + "2" * 40
    about = (Refusal.NOT_ALLOWED, "", ("live", market))
    with api.stream(f"{market}/events", user="ana") as stream:
        api.cluster.broker.deliver(
            [
                rejection("other", *about, json.dumps(bid("ben")).encode(), other),
                rejection("named", *about, json.dumps(bid("ana")).encode(), other),
                rejection("signed", *about, b"", ANA.address),
                rejection(f"live/{market}/7", *about),
            ]
        )
        events = stream.until("rejection", id=f"live/{market}/7")
    assert [event.data["id"] for event in events[:-1]] == ["named", "signed"]


def test_a_reader_that_reconnects_loses_nothing_or_is_told(api, monkeypatch):
    market, deliver = new_market(), api.cluster.broker.deliver
    with api.stream(path := f"{market}/events") as stream:
        deliver([result(market, 1, "a", "b"), result(market, 2, "c")])
        seen = stream.until("unmatched", buyer="c")[0].id
    with api.stream(path, seen) as stream:
        assert buyers(stream.until("unmatched", buyer="c")) == ["b", "c"]
        monkeypatch.setattr(limits, "BACKLOG_BYTES", 200)
        deliver([result(market, 3, "d")])
        stream.first("unmatched", buyer="d")
    for last_id in (seen, "of-another-server"):
        with api.stream(path, last_id) as stream:
            assert buyers(stream.until("unmatched")) == ["lost", "d"]


def test_the_last_50_rounds_come_at_once_with_their_parts_summed(api):
    market = new_market()
    parts = [result(market, 60, "a", "b", part=n, parts=2) for n in range(2)]
    with api.stream(f"{market}/rounds") as stream:
        api.cluster.broker.deliver([*(result(market, n) for n in range(60)), *parts])
        assert list(stream.first("round", round=60)["unmatched"].values()) == [4]
    for last_id, due in ((None, range(11, 61)), ("58", [59, 60]), ("3", [None, *range(11, 61)])):
        with api.stream(f"{market}/rounds", last_id) as stream:
            assert [each.data.get("round") for each in stream.until("round", round=60)] == list(due)


def test_streams_and_posts_are_limited_and_a_closed_stream_frees_its_place(api, monkeypatch):
    monkeypatch.setattr(limits, "POSTS_IN_FLIGHT", 0)
    api.post(signed("main", bid("ana")), status=429)
    with ExitStack() as streams:
        for _ in range(limits.OPEN_STREAMS):
            streams.enter_context(api.stream("main/events"))
        api.get("/api/live/main/rounds", 429)
    wait_for(lambda: api.request("/api/live/main/rounds", stream=True).ok)


def test_missing_workers_are_named_with_their_lag_and_what_to_start(api):
    api.post(signed("main", bid("ana")))
    health = api.get("/api/live/health")
    kafka, intake, *_ = health["items"]
    assert (health["ok"], kafka["ok"], intake["ok"], intake["workers"]) == (False, True, False, 0)
    assert intake["lag"] == api.cluster.count(Topic.BIDS)
    assert "cdna worker intake --kafka" in intake["trouble"]


def test_the_server_refuses_posts_while_kafka_is_down_and_then_recovers(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "POST_S", 4)
    broker, message = dev_broker(tmp_path), signed("main", bid("ana"))
    with ExitStack() as stack:
        stack.callback((child := broker.start()).kill)
        cluster = stack.enter_context(Cluster(broker.address, tmp_path, partitions=1))
        api = stack.enter_context(served_live(cluster.config))
        stream = stack.enter_context(api.stream("main/events"))
        api.post(message)
        child.kill()
        assert "send the message again" in api.post(message, status=503)["detail"]
        assert not api.get("/api/live/health")["items"][0]["ok"]
        stack.callback(broker.start().kill)
        wait_for(lambda: api.request("/api/live/bids", "POST", data=message).status_code == 202)
        cluster.broker.deliver([result("main", 1, "ana")])
        assert stream.first("unmatched")["buyer"] == "ana"
        wait_for(lambda: api.get("/api/live/health")["items"][0]["ok"])


def test_a_server_without_a_broker_says_so_and_loads_no_client():
    with served() as plain:
        assert "--kafka" in LiveApi(plain.url).post(b"{}", status=404)["detail"]
        assert "--kafka" in plain.get("/api/live/main/events", 404)["detail"]
    script = "import sys, cdna_app.web.app; sys.exit(bool({'kafka', 'faust'} & set(sys.modules)))"
    subprocess.run([sys.executable, "-c", script], check=True)
