"""The live routes, with Apache Kafka and real workers."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

from cdna_app.dev.processes import free_port
from cdna_streams.wire.topics import Log, Topic
from tests.support.command import wait_for
from tests.support.live_web import bid, live_market, new_market, offer, served_live, signed
from tests.test_docs import blocks

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def api(kafka, tmp_path_factory):
    with live_market(kafka, tmp_path_factory.mktemp("live")) as api:
        yield api


@pytest.fixture(scope="module")
def traded(api):
    """A market in which ana has bought from the kiosk, and that match."""
    market = new_market()
    with api.stream(f"{market}/events", user="ana") as stream:
        api.post(signed(market, offer("kiosk")))
        api.post(signed(market, bid("ana")))
        return market, stream.first("match")


def test_a_device_trades_reports_and_is_scored_over_http_alone(api):
    market = "north/" + new_market()
    with (
        api.stream("events", market=market, user="ana") as anas,
        api.stream("events", market=market, user="kiosk") as kiosks,
    ):
        api.post(signed(market, offer("kiosk")))
        api.post(signed(market, bid("ana", rounds=5)))
        match = anas.first("match", type="match", buyer="ana", seller="kiosk")
        report = {"type": "report", "user": "ana", "match": match, "share": 0.2}
        api.post(signed(market, report), "reports")
        assert kiosks.first("match") == match
        assert kiosks.first("score", user="kiosk")["reliability"] < 1


def test_kafka_holds_the_body_byte_for_byte_under_the_markets_key(api):
    market = new_market()
    body = b" \n" + signed(market, bid("zoë")) + b"\r\n"
    posted, broker = api.post(body), api.cluster.broker
    log = Log(Topic.BIDS, posted["partition"])
    (message,) = broker.read(log, posted["offset"], posted["offset"] + 1)
    assert (message.key, message.value) == (f"live/{market}".encode(), body)
    assert (posted["topic"], log) == (
        broker.name(log.topic),
        broker.log_of(log.topic, f"live/{market}"),
    )


def test_a_user_gets_the_rejections_of_its_own_messages_only(api, traded):
    market, _ = traded
    with api.stream(f"{market}/events", user="ana") as stream:
        for user in ("ben", "ana"):
            message = signed(market, bid(user, x=9000))
            api.post(message)
            repeat = api.post(message)
        events = stream.until("rejection")
    assert events[-1].data["reason"] == "repeated_message"
    assert events[-1].data["id"] == f"bids/{repeat['partition']}/{repeat['offset']}"


def test_a_new_server_knows_the_recent_rounds_and_the_ledger_they_go_to(api, traded):
    (market, match), chain = traded, api.cluster.config.embedded_chain("live").file
    wait_for(chain.exists)
    with served_live(api.cluster.config, chain.parent) as later:
        listed = later.get("/api/live")
        with later.stream(f"{market}/rounds") as stream:
            summary = stream.first("round", round=match["round"])
    assert listed["run"] == "live"
    assert market in [item["market"] for item in listed["items"]]
    assert (summary["matches"], summary["unmatched"]) == (1, {})
    assert summary["volume_gb"] == match["volume_bytes"] / 1e9
    assert summary["mean_price"] == match["price_micro"] / 1e6
    assert api.get("/api/live")["run"] is None


def test_the_documented_commands_lead_to_a_match(api):
    (example,) = (block for block in blocks("docs/streams.md", "sh") if "curl" in block)
    *posts, follow = example.replace("http://127.0.0.1:8000", api.url).strip().split("\n")
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    shell = {"shell": True, "text": True, "env": os.environ | {"PATH": path, "no_proxy": "*"}}
    assert subprocess.check_output("\n".join(posts), **shell).count('"offset"') == 2
    with subprocess.Popen(f"exec {follow} --max-time 60", stdout=subprocess.PIPE, **shell) as curl:
        found = any('"buyer":"ben","seller":"ferry"' in line for line in curl.stdout)
        curl.kill()
    assert found


def test_running_workers_are_healthy_and_an_address_without_one_is_not(api):
    health = api.get("/api/live/health")
    assert health["ok"]
    assert [(item["role"], item["workers"]) for item in health["items"]] == [
        ("kafka", None),
        ("intake", 1),
        ("market", 1),
        ("recorder", 1),
    ]
    wait_for(lambda: api.get("/api/live/health")["items"][1]["lag"] == 0)

    intake, vacant = api.cluster.logged("intake", "starting")["health"], f"127.0.0.1:{free_port()}"
    with served_live(api.cluster.config, health=[intake.split("/")[2], vacant]) as asking:
        health = asking.get("/api/live/health")
    (unwell,) = (item for item in health["items"] if not item["ok"])
    assert not health["ok"]
    assert unwell["trouble"].startswith(f"No worker answers at {vacant}.")
