"""Market workers that have, or lack, the plug-ins which messages and checkpoints name."""

import pytest

from cdna import register_scheme
from cdna.identity.signing import EMBEDDED
from cdna.settings import Settings, TrustSettings
from cdna_ledger.chain.embedded import operate_embedded
from cdna_streams.stages.market.plug_ins import load_worker_plug_ins
from cdna_streams.wire.entries import Founded, entry
from cdna_streams.wire.messages import Open
from cdna_streams.wire.topics import Topic
from tests.support.ledgers import KEYS, record, true_history
from tests.support.plug_ins import MODEL, SCHEME
from tests.support.stages import BID, GATEWAY, OFFER, Pipeline, orders, register, request

WARY = Settings(round_s=10, trust=TrustSettings(model=MODEL))


def replay_a_round(pipeline, number=0, **settings):
    opening = {"type": "open", "settings": settings, "origin_s": 0}
    close = {"type": "close", "round": number}
    pipeline.send(request(opening, register("ana"), register("kiosk"), BID, OFFER, close, run="r"))
    pipeline.report(opening, close, run="r")


def taken_over(pipeline):
    """Return a pipeline that goes on from a checkpoint of `pipeline`."""
    other = Pipeline(saved=[stage.save() for stage in pipeline.stages.values()])
    other._offsets, other.now_s = pipeline._offsets, pipeline.now_s
    return other


def other_markets_trade(pipeline):
    before = len(pipeline.matches())
    pipeline.send(orders(BID, OFFER, market="other"))
    pipeline.wait(10)
    return len(pipeline.matches()) == before + 1


@pytest.mark.parametrize(
    ("settings", "name"),
    [
        ({"scheme": SCHEME}, SCHEME),
        ({"scheme": "first"}, "first"),
        ({"market": {"radio": "marked:flat"}}, "marked:flat"),
        ({"trust": {"model": MODEL}}, MODEL),
    ],
)
def test_a_message_imports_nothing_and_is_rejected(package, settings, name):
    pipeline = Pipeline()
    replay_a_round(pipeline, **settings)
    assert f"worker with --plugin {name}." in pipeline.read(Topic.REJECTED)[0]["detail"]
    assert other_markets_trade(pipeline)
    assert not package.imported


def test_a_worker_loads_installed_plug_ins_and_only_warns_of_a_broken_one(package, caplog):
    package.declare(f"[cdna.schemes]\nbroken = absent:thing\nfirst = {SCHEME}")
    load_worker_plug_ins(Settings(), [MODEL])
    pipeline = Pipeline()
    replay_a_round(pipeline, scheme="first", trust={"model": MODEL}, devices={"bidder": "a:b"})
    assert (pipeline.reasons(), pipeline.matches()) == ([], [(0, "ana")])
    assert '"broken" cannot be imported' in caplog.records[0].cause


def test_a_replay_is_ended_by_a_worker_that_takes_it_over_without_its_plug_in(package):
    load_worker_plug_ins(Settings(), [SCHEME])
    first = Pipeline()
    replay_a_round(first, scheme=SCHEME)
    package.forget()
    second = taken_over(first)
    assert other_markets_trade(second)
    (rejected,) = second.read(Topic.REJECTED)
    assert (rejected["run"], rejected["market"], package.imported) == ("r", "main", False)
    assert f"--plugin {SCHEME}" in rejected["detail"]


def test_a_plug_in_that_fails_ends_only_its_replay(package):
    register_scheme("failing", lambda links: 1 / 0)
    pipeline = Pipeline()
    replay_a_round(pipeline, scheme="failing")
    assert "ZeroDivisionError" in pipeline.read(Topic.REJECTED)[0]["detail"]
    assert other_markets_trade(pipeline)


@pytest.mark.parametrize("in_checkpoint", [False, True])
def test_a_live_market_waits_for_a_worker_with_its_plug_in(package, caplog, in_checkpoint):
    pipeline = Pipeline()
    if in_checkpoint:
        load_worker_plug_ins(WARY, [])
    founded = Founded("live", "main", Open(WARY, 1000), EMBEDDED, [GATEWAY.address], False)
    pipeline.deliver([entry(founded)])
    package.forget()

    lacking = taken_over(pipeline)
    lacking.send(orders(BID, OFFER))
    assert other_markets_trade(lacking)
    assert (lacking.reasons(), package.imported) == ([], False)
    assert f"--plugin {MODEL}" in caplog.records[-1].cause

    load_worker_plug_ins(WARY, [])
    able = taken_over(lacking)
    able.wait(0)
    able.wait(10)
    assert [result["market"] for result in able.read(Topic.MATCHES) if result["events"]] == ["main"]


def test_a_chain_that_names_a_missing_plug_in_suspends_only_its_market(package, caplog):
    load_worker_plug_ins(WARY, [])
    (package.folder / "live").mkdir()
    with operate_embedded(package.folder / "live/chain.sqlite") as operator:
        record(operator, true_history(settings=WARY))
    package.forget()
    pipeline = Pipeline(data=str(package.folder))
    pipeline.send(request(BID, key=KEYS["a"], market="m"))
    assert other_markets_trade(pipeline)
    assert [(each.market, package.imported) for each in caplog.records] == [("live/m", False)]
