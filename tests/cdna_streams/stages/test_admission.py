"""Which messages a live market takes, and what no client can do to it."""

import random

import pytest

from cdna import register_scheme
from cdna.engine import Engine
from cdna.errors import ServiceError
from cdna.identity.keys import device_key
from cdna.identity.signing import EMBEDDED, Domain
from cdna.model.records import Round
from cdna.settings import MarketSettings, Settings
from cdna_ledger.format.batches import read_record, unpack
from cdna_streams.stages.market import limits
from cdna_streams.stages.market.ledger_reader import LedgerReader
from cdna_streams.wire.entries import Founded, entry, read_batches
from cdna_streams.wire.messages import Open
from cdna_streams.wire.topics import Topic
from tests.support.stages import BID, GATEWAY, OFFER, Pipeline, orders, register, request

ANA, EVE = device_key(0, "ana"), device_key(0, "eve")
FAR = BID | {"x": 5000}
OPEN = {"type": "open", "settings": {}, "origin_s": 0}


def recorded(pipeline):
    parts = (p for v in pipeline.written[Topic.BATCHES] for p in unpack(read_batches(v).payload))
    return [Round(p.market, p.round, list(map(read_record, p.records))) for p in parts]


def found(pipeline, **settings):
    terms = Open(Settings(round_s=10, **settings), 1000)
    pipeline.deliver([entry(Founded("live", "main", terms, EMBEDDED, [GATEWAY.address], False))])
    pipeline.wait(0)


@pytest.mark.parametrize("forgetful", [False, True])
def test_each_fresh_message_counts_once_in_any_order(forgetful):
    users = [f"u{n}" for n in range(40)]
    # Two clients share a key, and so can choose the same sequence.
    sent = [request(register(u), FAR | {"user": u}, sequence=n // 2) for n, u in enumerate(users)]
    pipeline = Pipeline(forgetful=forgetful)
    for message in random.Random(0).sample(sent * 2, 80):
        pipeline.send(message)
    pipeline.wait(10)
    assert pipeline.reasons() == ["repeated_message"] * 40
    assert sorted(e["buyer"] for e in pipeline.read(Topic.MATCHES)[0]["events"]) == sorted(users)


@pytest.mark.parametrize(
    ("older", "newer", "trades"),
    [
        (FAR, BID, 1),
        (BID, FAR, 0),
        (BID, {"type": "withdraw", "user": "ana"}, 0),
        ({"type": "withdraw", "user": "ana"}, BID, 1),
        (FAR, BID | {"start_s": 99}, 0),
        (BID, BID | {"start_s": 99}, 1),
    ],
)
def test_an_older_order_never_replaces_a_newer_one_that_was_taken(older, newer, trades):
    pipeline = Pipeline()
    pipeline.send(request(register("kiosk"), OFFER))
    pipeline.send(request(newer, key=ANA, sequence=2))
    pipeline.send(request(older, key=ANA, sequence=1))
    pipeline.wait(10)
    assert len(pipeline.trades()) == trades


def test_an_older_message_does_not_close_a_channel_again():
    pipeline = Pipeline()
    pipeline.send(orders(BID, OFFER | {"availability": [1, 0, 0, 0, 0]}, sequence=0))
    for sequence, is_open in ((2, True), (1, False)):
        pipeline.send(
            request({"type": "channel", "channel": 0, "open": is_open}, sequence=sequence)
        )
    pipeline.wait(10)
    assert len(pipeline.trades()) == 1


@pytest.mark.parametrize(("later_s", "more"), [(601, 1), (0, 3)])
def test_a_message_from_before_the_window_is_refused(monkeypatch, later_s, more):
    monkeypatch.setattr(limits, "WINDOW_MESSAGES", 3)
    pipeline, first = Pipeline(), request(FAR, key=ANA, sequence=5)
    pipeline.send(first)
    pipeline.wait(later_s)
    for n in range(more):
        pipeline.send(request(FAR, key=ANA, sequence=10 + n))
    for message in (first, request(BID, key=ANA, sequence=4), request(BID, key=ANA, sequence=6)):
        pipeline.send(message)
    assert pipeline.reasons() == ["repeated_message"] * 2


def test_a_sender_over_its_rate_is_refused_until_later_and_repeats_cost_it_nothing(monkeypatch):
    monkeypatch.setattr(limits, "USER_BURST", 2)
    pipeline, (first, second, third) = Pipeline(), (request(BID, key=ANA) for _ in range(3))
    for message in (first, first, first, second, third, request(OFFER, key=EVE)):
        pipeline.send(message)
    assert pipeline.reasons() == ["repeated_message", "repeated_message", "overloaded"]
    pipeline.wait(1)
    pipeline.send(third)
    assert len(pipeline.reasons()) == 3


@pytest.mark.parametrize(
    "message",
    [
        request(BID, key=ANA, domain=Domain(1, EMBEDDED.contract)),
        request(BID | {"start_s": 99}, key=ANA),
        request(OFFER | {"availability": [1]}, key=ANA),
        request(register("ana"), key=EVE),
        request({"type": "close", "round": 5}, key=EVE),
    ],
    ids=range(5),
)
@pytest.mark.parametrize("market_exists", [False, True])
def test_a_rejected_message_changes_nothing(message, market_exists):
    def state_after(*messages):
        pipeline = Pipeline()
        if market_exists:
            found(pipeline)
        for each in messages:
            pipeline.send(each)
        pipeline.wait(10)
        pipeline.stages[Topic.JOURNAL]._state.last_offsets.clear()
        return len(pipeline.reasons()), recorded(pipeline), pipeline.stages[Topic.JOURNAL].save()

    assert state_after(message) == (1, *state_after()[1:])


def test_markets_and_users_are_limited_and_a_gateway_can_still_found_one(monkeypatch):
    monkeypatch.setattr(limits, "MAX_LIVE_MARKETS", 2)
    monkeypatch.setattr(limits, "MAX_USERS", 2)
    pipeline = Pipeline()
    for market in "abc":
        pipeline.send(request(BID, key=EVE, market=market))
    pipeline.send(orders(BID, OFFER, register("third"), register("ana")))
    pipeline.wait(10)
    assert [(r["market"], r["reason"]) for r in pipeline.read(Topic.REJECTED)] == [
        ("c", "overloaded"),
        ("main", "overloaded"),
    ]
    assert ({each.market for each in recorded(pipeline)}, len(pipeline.trades())) == (
        {"a", "b", "main"},
        1,
    )


def test_replays_are_limited_and_an_abandoned_one_makes_room(monkeypatch):
    monkeypatch.setattr(limits, "MAX_REPLAY_MARKETS", 1)
    pipeline = Pipeline()
    for run, later_s in (("a", 0), ("b", 0), ("c", 86_400), ("a", 0)):
        pipeline.wait(later_s)
        pipeline.send(request(OPEN, run=run))
    assert [(r["run"], r["reason"]) for r in pipeline.read(Topic.REJECTED)] == [
        ("b", "overloaded"),
        ("a", "repeated_message"),
    ]


def test_only_a_listed_key_begins_a_replay_and_nobody_else_trades_in_it():
    pipeline = Pipeline(replayers=GATEWAY.address)
    pipeline.send(request(OPEN, run="r", key=EVE))
    pipeline.send(request(OPEN, run="r"))
    pipeline.send(request(BID, run="r", key=EVE))
    rejected = [(r["reason"], r["sender"]) for r in pipeline.read(Topic.REJECTED)]
    assert rejected == [("not_allowed", EVE.address)] * 2


EXTREMES = {
    "plan_gb": [0, 1e-300, 1e6],
    "duration_s": [1e-300, 1e-6, 86_400],
    "start_s": [9.999999999999],
    "x": [0, 1e-300, 90, 1e9],
}
OF_BIDS = {"min_sinr_db": [-30, 120], "max_gb": [1e-9, 1e6], "max_price": [0, 1e-300, 1e6]}
OF_OFFERS = {
    "spare_gb": [0, 1e-300, 1e-9, 1e6],
    "availability": [[1e-300] * 5, [1e-3] * 5],
    **{name: [0, 1e-300, 1e6] for name in ("plan_price", "energy_cost", "min_price")},
}


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("accounting", ["cash", "paper"])
@pytest.mark.parametrize("scheme", ["distributed", "centralized", "hybrid"])
def test_extreme_orders_cost_no_other_user_its_round(scheme, accounting):
    chance, pipeline = random.Random(0), Pipeline()
    found(pipeline, scheme=scheme, market=MarketSettings(accounting=accounting))
    honest = [BID | {"user": "b", "y": 9000}, OFFER | {"user": "s", "y": 9000}]
    pipeline.send(orders(register("b"), register("s")))
    for _ in range(60):
        odd = [
            usual
            | {k: chance.choice(v) for k, v in (EXTREMES | own).items() if chance.random() < 0.3}
            for usual, own in ((BID, OF_BIDS), (OFFER, OF_OFFERS))
        ]
        pipeline.send(request(*odd, *honest))
        pipeline.wait(10)
        assert pipeline.read(Topic.REJECTED) == [], odd
    assert len(pipeline.read(Topic.MATCHES)) == 60
    assert pipeline.stages[Topic.JOURNAL].trouble() is None


def test_a_scheme_that_fails_costs_a_live_market_only_that_round(package):
    answers = iter([None, [0]])
    register_scheme("moody", lambda links: next(answers) or 1 / 0)
    pipeline = Pipeline()
    found(pipeline, scheme="moody")
    for _ in range(2):
        pipeline.send(orders(BID, OFFER))
        pipeline.wait(10)
    assert (pipeline.reasons(), pipeline.matches()) == (["overloaded"], [(2, "ana")])


@pytest.mark.parametrize("checkpoint", [False, True])
def test_a_market_that_fails_is_suspended_and_later_goes_on_with_nothing_lost(
    monkeypatch, checkpoint
):
    def history(failing):
        pipeline, learn = Pipeline(), Engine._learn
        stage = pipeline.stages[Topic.JOURNAL]
        pipeline.send(orders(BID | {"rounds": 3}, OFFER | {"rounds": 3}))
        pipeline.wait(10)
        if checkpoint:
            stage.save()
        with monkeypatch.context() as patch:
            if failing:
                patch.setattr(
                    Engine, "_learn", lambda e, n: 1 / 0 if e.market == "main" else learn(e, n)
                )
            pipeline.send(orders(BID, OFFER, market="other"))
            pipeline.wait(10)
            pipeline.send(orders(FAR))
            assert (stage.trouble() or "").startswith("a market is suspended") == failing
            assert "other" in {result["market"] for result in pipeline.read(Topic.MATCHES)}
        if failing:
            stage._retry_at = 0
            pipeline.wait(0)
        pipeline.wait(10)
        assert stage.trouble() is None
        return sorted(recorded(pipeline), key=lambda each: each[:2])

    monkeypatch.setattr("secrets.token_bytes", bytes)  # Both histories get the same salts.
    assert history(failing=True) == history(failing=False)


def test_a_ledger_that_is_out_of_reach_holds_up_only_the_markets_that_need_it(monkeypatch):
    def unreachable(*_):
        raise ServiceError("the node is down")

    pipeline = Pipeline()
    pipeline.send(orders(BID, OFFER))
    with monkeypatch.context() as patch:
        patch.setattr(LedgerReader, "founding", unreachable)
        patch.setattr(limits, "MAX_HELD_BYTES", 1000)
        for _ in range(2):
            pipeline.send(orders(BID, OFFER, market="new"))
        pipeline.wait(10)
        assert "the node is down" in pipeline.stages[Topic.JOURNAL].trouble()
    pipeline.wait(10)
    pipeline.wait(10)
    assert pipeline.reasons() == ["overloaded"]
    assert [r["market"] for r in pipeline.read(Topic.MATCHES) if r["events"]] == ["main", "new"]


def test_a_market_that_waits_for_the_recorder_is_an_alarm_until_it_goes_on():
    pipeline = Pipeline(rounds_ahead=2)
    stage, pipeline.chains.up = pipeline.stages[Topic.JOURNAL], False
    pipeline.send(orders(BID | {"rounds": 5}, OFFER | {"rounds": 5}))
    alarms = []
    for _ in range(3):
        pipeline.wait(10)
        alarms.append(stage.trouble())
    assert alarms[:2] == [None, None]
    assert alarms[2].startswith('a market waits for the recorder: "live/main" has 2 rounds')
    pipeline.chains.up = True
    pipeline.wait(1)
    assert stage.trouble() is None
