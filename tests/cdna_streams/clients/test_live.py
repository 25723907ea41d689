"""Running workers, as clients and operators meet them."""

import json
import os
import re
import subprocess
import sys
from itertools import islice
from pathlib import Path
from urllib.request import ProxyHandler, build_opener

import jsonschema
import pytest

from cdna import InputError
from cdna.schemes import BUILT_IN
from cdna_ledger.chain.embedded import read_embedded
from cdna_ledger.format.batches import read_record, unpack
from cdna_streams import Bid, Client, Match, Offer, Rejection, Score, Unmatched
from cdna_streams.wire.json_schemas import schemas
from cdna_streams.wire.topics import Log, Output, Topic
from tests.support.cluster import Cluster
from tests.support.command import cdna, start, wait_for
from tests.support.services import program

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("live")]
DOCS = Path(__file__).parents[3] / "docs"


@pytest.fixture(scope="module")
def cluster(kafka, tmp_path_factory):
    with Cluster(kafka, tmp_path_factory.mktemp("live"), "--round", 1, prefix="cdna") as cluster:
        yield cluster.start_all()


def first(client, kind, user=None):
    return next(each for each in client.follow(user, timeout_s=60) if isinstance(each, kind))


def example(language, word):
    blocks = re.findall(rf"```{language}\n(.*?)```", (DOCS / "streams.md").read_text(), re.DOTALL)
    return next(block for block in blocks if word in block)


def test_a_client_trades_reports_and_is_scored_on_the_chain(cluster):
    with Client(market="square", config=cluster.file) as client:
        client.send(Offer("kiosk", 90, 0), Bid("ana", 0, 0))
        match = first(client, Match, "ana")
        client.report("eve", match, 0.0)
        assert first(client, Rejection).reason == "not_your_trade"
        client.report("ana", match, 0.9)
        assert first(client, Score, "kiosk").reliability == 0.9
    chain = cluster.folder / "chains/live"
    wait_for(lambda: (chain / "chain.sqlite").exists() and cluster.count(Topic.BATCHES) > 1)
    wait_for(lambda: 0.9 in [t["delivered"] for t in cdna("audit", "trades", chain, "--json").json])
    assert cdna("audit", "verify", chain, "--json").json["ok"]
    with read_embedded(chain / "chain.sqlite") as ledger:
        charter = read_record(unpack(ledger.batch(0).payload)[0].records[0])
    assert (charter.trust["model"], charter.trust["hardened_revision"]) == ("hardened", 2)
    logged = cluster.logged("market", "trust in new live markets")
    assert (logged["model"], logged["revision"]) == ("hardened", 2)


def test_a_client_closes_channels_and_withdraws(cluster):
    with Client(market="park", config=cluster.file) as client:
        for channel in range(5):
            client.set_channel(channel, open=False)
        client.offer("kiosk", 90, 0, rounds=100)
        client.bid("ana", 0, 0, rounds=100)
        assert first(client, Unmatched).reason == "no_channel_open"
        client.withdraw("kiosk")
        reasons = (each.reason for each in islice(client.follow("ana", timeout_s=60), 20))
        assert "no_seller_in_range" in reasons
        client.withdraw("ana")
        with pytest.raises(InputError, match="plan_gb is -1"):
            client.bid("ana", 0, 0, plan_gb=-1)


def test_a_client_names_its_limit_prices(cluster):
    with Client(market="arcade", config=cluster.file) as client:
        client.send(Offer("kiosk", 90, 0, min_price=0.14), Bid("ana", 0, 0, max_price=0.13))
        assert first(client, Unmatched, "ana").reason == "price_too_high"
        client.send(Offer("kiosk", 90, 0, min_price=0.14), Bid("ana", 0, 0, max_price=0.15))
        assert first(client, Match, "ana").price_micro == 280_000  # A newcomer's η and σ are 0.5.
        for bad in -1, float("nan"), float("inf"):
            with pytest.raises(InputError, match="max_price"):
                client.bid("ana", 0, 0, max_price=bad)
            with pytest.raises(InputError, match="min_price"):
                client.send(Offer("kiosk", 90, 0, min_price=bad))


def test_the_manuals_program_runs(cluster, capsys):
    exec(example("python", "Client").replace("127.0.0.1:9092", cluster.config.kafka), {})
    assert "seller='kiosk'" in capsys.readouterr().out


def test_kcat_trades_by_following_the_manual(cluster, tmp_path):
    program("kcat")
    script = example("sh", "kcat").replace("127.0.0.1:9092", cluster.config.kafka)
    script = script.replace("cdna.matches", "cdna.matches -u")
    with subprocess.Popen(
        ["bash", "-ec", script.replace("kcat -C", "exec timeout 60 kcat -C")],
        stdout=subprocess.PIPE,
        cwd=tmp_path,
        env=os.environ | {"PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}"},
    ) as shell:
        results = (
            result for result in map(json.loads, shell.stdout) if result["market"] == "harbour"
        )
        match = next(e for result in results for e in result["events"] if e["type"] == "match")
        shell.terminate()
    assert (match["buyer"], match["seller"]) == ("ben", "ferry")


def test_bad_messages_are_rejected_and_all_others_fit_the_published_schemas(cluster):
    for value in (None, b"{", b" " * 900_000):
        cluster.broker.send(Output(Topic.BIDS, "any", value), Log(Topic.BIDS, 0))
    with Client(market="hill", config=cluster.file) as client:
        client.send(Offer("kiosk", 90, 0), Bid("ana", 0, 0))
        client.report("ana", first(client, Match), 1)
        first(client, Score)

    def unclaimed():
        rejections = (json.loads(message.value) for message in cluster.messages(Topic.REJECTED))
        return sorted(each["reason"] for each in rejections if each["market"] is None)

    wait_for(lambda: unclaimed() == ["malformed", "malformed", "oversized"])
    for topic, schema in schemas().items():
        assert json.loads((DOCS / f"schemas/{topic}.json").read_text()) == schema
        messages = cluster.messages(Topic(topic))
        ours = [m for m in messages if m.key == b"live/hill" or topic == "rejected"]
        assert ours
        for message in ours:
            jsonschema.validate(json.loads(message.value), schema)


def test_a_worker_serves_health_and_metrics_on_loopback(cluster):
    url = cluster.logged("market", "starting")["health"]
    get = build_opener(ProxyHandler({})).open
    assert url.startswith("http://127.0.0.1:")
    assert json.load(get(url))["ok"]
    wait_for(
        lambda: b'cdna_lag_messages{partition="0"' in get(url.replace("health", "metrics")).read()
    )
    metrics = get(url.replace("health", "metrics")).read().decode()
    assert "cdna_round_seconds_count" in metrics
    assert "cdna_unrecorded_rounds" in metrics


def test_two_replays_at_once_do_not_mix(cluster, small_trace, tmp_path):
    def arguments(name, seed):
        return "replay", small_trace, "--out", tmp_path / name, "--seed", seed, "--ledger", "none"

    replays = [start(*arguments(f"k{seed}", seed), *cluster.replay_options) for seed in (0, 1)]
    due = [cdna(*arguments(f"e{seed}", seed), "--json").json for seed in (0, 1)]
    assert [json.loads(replay.communicate()[0]) for replay in replays] == due


@pytest.mark.parametrize("scheme", BUILT_IN[1:])
def test_every_scheme_replays_the_same_by_both_transports_and_verifies(cluster, tmp_path, scheme):
    cdna("generate", "--users", 60, "--hours", 0.5, "--out", tmp_path / "t.csv")
    replay = ("replay", tmp_path / "t.csv", "--scheme", scheme, "--round", 600)
    due = cdna(*replay, "--out", tmp_path / "embedded", "--json").json
    cdna(*replay, "--out", tmp_path / "run", *cluster.replay_options)
    verdict = cdna("audit", "verify", tmp_path / "run", "--json").json
    assert (verdict["digest"], verdict["trades"] > 0) == (due["digest"], True)
    assert cdna("audit", "rounds", tmp_path / "run", "--json").json["trades"] == due["trades"]


def test_a_generated_day_has_the_digest_that_it_has_in_process(cluster, day, tmp_path):
    trace, run = day
    summary = cdna("replay", trace, "--out", tmp_path / "run", *cluster.replay_options).json
    due = json.loads((run / "summary.json").read_text())
    assert summary | {"chain": None} == due | {"chain": None}
    assert cdna("audit", "verify", tmp_path / "run", "--json").json["trades"] == summary["trades"]
