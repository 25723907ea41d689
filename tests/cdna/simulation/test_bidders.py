"""Bidders set their users' limit prices from those users' own histories."""

import math
from collections import Counter
from functools import partial
from random import Random

import numpy as np
import pytest

from cdna.errors import InputError
from cdna.model.events import Bid, Offer
from cdna.model.ranges import MAX_CREDITS
from cdna.runs.folder import RunFolder
from cdna.runs.in_process import InProcessMarkets
from cdna.runs.loop import ReplayLoop
from cdna.runs.sinks import records_sink
from cdna.runs.totals import Totals
from cdna.simulation.bidders import OrderResult, register_bidder
from cdna.simulation.bidders.learning import Learning
from cdna.simulation.bidders.truthful import Truthful
from cdna_app.replays.run import run_replay
from tests.cdna.simulation.test_what_ifs import NINE_S, feed_of, near, people, replayed
from tests.test_docs import blocks, codes, section

LEARNING = {"bidder": "learning"}


@pytest.fixture
def town(tmp_path):
    return partial(feed_of, tmp_path, "metres", people("metres"))


def summary_of(feed, *sinks):
    totals = Totals()
    sinks = [totals.add_round, records_sink(totals.add_records), *sinks]
    ReplayLoop(feed).run(InProcessMarkets(feed).close_round, sinks)
    return totals.summary(feed)


def answering(answer, results=None):
    """Register a bidder that asks `answer(true_limit)`, and return the settings that select it."""

    class Answering(Truthful):
        def limit(self, true_limit):
            return answer(true_limit)

        def learn(self, result):
            if results is not None:
                results.append(result)

    register_bidder("mine", Answering)
    return {"bidder": "mine"}


def limits_sent(feed):
    limits = {}

    def note(closed):
        for order in closed.fed.events["main"]:
            if isinstance(order, Bid | Offer):
                limits[order.user] = order.max_price if isinstance(order, Bid) else order.min_price

    summary_of(feed, note)
    return limits


def test_a_plug_in_that_asks_the_true_limit_gives_the_truthful_digest(town):
    register_bidder("honest", Truthful)
    assert summary_of(town(devices={"bidder": "honest"})).digest == summary_of(town()).digest


@pytest.mark.parametrize("devices", [{}, LEARNING | {"bidder_share": 0}])
def test_without_followers_no_bidder_is_made_or_mentioned(town, devices, monkeypatch):
    monkeypatch.delattr("cdna.runs.loop.Followers")
    assert "bidder" not in " ".join(summary_of(town(devices=devices)).assumed)


def test_a_summary_says_that_users_follow_a_bidder(town):
    assumed = summary_of(town(devices=LEARNING | {"bidder_share": 0.25})).assumed
    assert any('the bidder "learning" with chance 25%' in sentence for sentence in assumed)


def test_a_larger_share_adds_followers_and_another_seed_picks_others(town):
    def followers(share, seed=0):
        devices = answering(lambda _: np.float32(0.5)) | {"bidder_share": share}
        limits = limits_sent(town(devices=devices, seed=seed))
        return {user for user, limit in limits.items() if limit == 0.5}

    assert set() < followers(0.2) < followers(0.6) < followers(1)
    assert len(followers(1)) == len(people("metres"))
    assert followers(0.6) != followers(0.6, seed=1)


@pytest.mark.parametrize(
    "scheme", ["distributed", "centralized", pytest.param("hybrid", marks=pytest.mark.slow)]
)
def test_what_bidders_are_told_adds_up_to_the_summary(town, scheme):
    results = []
    summary = summary_of(town(devices=answering(lambda limit: limit, results), scheme=scheme))
    bids, offers = ([r for r in results if r.sells == sells] for sells in (False, True))
    assert len(bids) == summary.bids
    assert sum(r.price is not None for r in bids) == summary.trades > 10
    for side, net in ((bids, summary.net["buyers"]), (offers, summary.net["sellers"])):
        assert sum(r.net for r in side) == pytest.approx(net, abs=1e-6 * summary.trades)
        assert sum(r.volume_gb for r in side) == pytest.approx(summary.volume_gb)
        assert sum(r.delivered_gb for r in side) == pytest.approx(summary.delivered_gb, rel=1e-4)
        bill = sum(r.price * r.volume_gb for r in side if r.volume_gb)
        assert bill / summary.volume_gb == pytest.approx(summary.mean_price)


def test_the_market_keeps_to_the_limits_that_were_asked(town):
    results = []
    summary_of(town(devices=answering(lambda limit: limit / 2 if limit else 0.03, results)))
    traded = [result for result in results if result.volume_gb]
    assert {result.sells for result in traded} == {False, True}
    for result in traded:
        assert result.asked == (0.03 if result.sells else result.true_limit / 2)
        if result.sells:
            assert result.price >= result.asked
        else:
            assert -result.net <= result.asked * result.volume_gb + 1e-6


@pytest.mark.parametrize(
    ("sells", "true_limit", "net", "surplus"),
    [(False, 3, -2, 4), (True, 3, 7, 1), (True, None, 7, 7), (False, None, -2, math.nan)],
)
def test_surplus_values_the_delivered_volume_at_the_true_limit(sells, true_limit, net, surplus):
    result = OrderResult(sells, true_limit, asked=9, volume_gb=5, delivered_gb=2, net=net)
    assert result.surplus == pytest.approx(surplus, nan_ok=True)


@pytest.mark.parametrize("answer", [-1, math.nan, math.inf, 10**400, "0.1", True, [0.1]], ids=type)
def test_an_answer_that_is_not_a_price_ends_the_replay(town, answer):
    with pytest.raises(InputError, match=r'"mine" failed for "\d+-near": `limit` returned'):
        summary_of(town(devices=answering(lambda _: answer)))


def test_an_exception_in_a_bidder_is_reported_with_its_cause(town):
    with pytest.raises(InputError, match=r'"mine" failed .* ZeroDivisionError') as caught:
        summary_of(town(devices=answering(lambda _: 1 / 0)))
    assert isinstance(caught.value.__cause__, ZeroDivisionError)


@pytest.mark.parametrize(
    ("plug_in", "message"),
    [
        (3, "takes"),
        (lambda links: links, "takes"),
        (Truthful(True, Random(0)), "takes"),
        (Random, "no method `limit`"),
        (type("Deaf", (Truthful,), {"learn": None}), "no method `learn`"),
    ],
)
def test_a_plug_in_of_another_kind_is_refused(plug_in, message):
    with pytest.raises(InputError, match=f"is not a bidder: .*{message}"):
        register_bidder("mine", plug_in)


def test_a_function_that_makes_no_bidder_ends_the_replay(town):
    register_bidder("mine", lambda sells, random: 0.1)
    with pytest.raises(InputError, match="it made a float, and it has no method `limit`"):
        summary_of(town(devices={"bidder": "mine"}))


def test_the_loop_never_imports_a_bidder(town):
    with pytest.raises(InputError, match="is not loaded"):
        summary_of(town(devices={"bidder": "cdna.simulation.bidders.learning:Learning"}))


def usual_limit(sells, true_limit, price_for, seed):
    """Return the limit that a learner asks most in the last 100 of 300 orders of 1 GB each."""
    bidder, limits = Learning(sells, Random(seed)), []
    for _ in range(300):
        limits.append(asked := bidder.limit(true_limit))
        result = OrderResult(sells, true_limit, asked)
        if price := price_for(asked):
            result = OrderResult(sells, true_limit, asked, 1, price, 1, price if sells else -price)
        bidder.learn(result)
    return Counter(limits[-100:]).most_common(1)[0][0]


@pytest.mark.parametrize(
    ("sells", "true_limit", "price_for", "best"),
    [
        pytest.param(False, 8, lambda bid: bid >= 2 and bid, 2, id="buyer pays its bid"),
        pytest.param(False, 8, lambda bid: bid >= 5 and 5, 8, id="buyer pays a fixed price"),
        pytest.param(True, 1, lambda ask: ask <= 5 and ask, 4, id="seller keeps its ask"),
        pytest.param(True, 1, lambda ask: ask <= 1.5 and 1.5, 1, id="seller keeps a fixed price"),
        pytest.param(True, None, lambda ask: (ask or 0) <= 7 and (ask or 3), 6, id="no cost"),
        pytest.param(False, None, lambda bid: 5, None, id="no value"),
        pytest.param(True, MAX_CREDITS / 1.5, lambda ask: ask, MAX_CREDITS, id="highest price"),
    ],
)
def test_the_learner_finds_the_limit_that_pays_best(sells, true_limit, price_for, best):
    found = [usual_limit(sells, true_limit, price_for, seed) for seed in range(10)]
    assert found.count(best) >= 9


def test_learners_change_the_trades_and_do_so_repeatably(town):
    first, second = (summary_of(town(devices=LEARNING)).digest for _ in range(2))
    assert first == second != summary_of(town()).digest


@pytest.mark.parametrize("cheats", [{}, {"whitewashing": 0.3, "spell_s": 600}])
def test_far_users_change_no_trade_of_learners(tmp_path, cheats):
    def trades(rows):
        devices = LEARNING | {"bidder_share": 0.6}
        return replayed(feed_of(tmp_path, "metres", rows, devices=devices, cheats=cheats))

    rows = people("metres")
    after = trades(rows + people("metres", far=True, from_s=NINE_S - 700))
    assert len(near(after)) >= 10
    assert near(after) == trades(rows) != after


@pytest.mark.slow
def test_a_resumed_replay_of_learners_has_the_digest_of_an_unbroken_one(town, tmp_path):
    def interrupt(done, total):
        if done == total - 2:
            raise KeyboardInterrupt

    feed = town(devices=LEARNING)
    replay = partial(run_replay, feed.trace, feed.settings, RunFolder(tmp_path / "run"))
    with pytest.raises(KeyboardInterrupt):
        replay(on_progress=interrupt)
    assert replay(resume=True).digest == summary_of(feed).digest


def test_the_manuals_bidder_runs_and_shades(town):
    example = {}
    exec(blocks("docs/bidding.md", "python")[0], example)
    register_bidder("haggler", example["Haggler"])
    true, asked = limits_sent(town()), limits_sent(town(devices={"bidder": "haggler"}))
    assert any(asked[user] < limit for user, limit in true.items() if limit)


def test_the_manual_lists_every_field_of_a_result():
    listed = {*codes(section("docs/bidding.md", "Writing a bidder")), "true_limit", "asked"}
    assert listed == {*OrderResult._fields, "surplus"}
