"""A what-if changes only what it names."""

import random
from functools import partial

import pytest

from cdna.model.events import Bid, Offer
from cdna.model.records import Trade
from cdna.runs.in_process import InProcessMarkets
from cdna.runs.loop import ReplayLoop
from cdna.schemes import BUILT_IN
from cdna.settings import Settings, changed
from cdna.simulation.feed import Feed
from tests.support.traces import read

NINE_S = 1_774_429_200
POSITION_TITLES = {"metres": "x,y", "degrees": "lat,lon", "cells": "cell"}
PRICED_BY_SELLER = ("distributed", "nearest", "random")
"""The other schemes negotiate one price for the whole market, which far trades move."""


def position(form, draws, far):
    """Return a spot in a town 600 m across: Munich or, if it is far and in degrees, Lima."""
    east, north = draws.uniform(0, 600), draws.uniform(0, 600)
    if form == "cells":
        return f"{'abroad' if far else 'home'}-{int(east // 200)}"
    if form == "metres":
        return f"{east - far * 90_000:.2f},{north - far * 70_000:.2f}"
    lat, lon = (-12.05, -77.04) if far else (48.137, 11.575)
    return f"{lat + north / 111_000:.6f},{lon + east / 74_000:.6f}"


def people(form, count=45, far=False, role="", from_s=NINE_S):
    """Return a row for each user. Far names sort among the near ones, so all numbers shift."""
    draws, rows = random.Random(int(far)), []
    for number in range(count):
        start_s = from_s + draws.randrange(900)
        times = f"{start_s},{start_s + draws.randrange(400, 1200)}"
        name, size = f"{number}-{'far' if far else 'near'}", draws.randrange(10**8, 2 * 10**9)
        rows.append(f"{name},{times},{position(form, draws, far)},{role},{size}")
    return rows


def hotspots(form, count, far=False, name="{number}-{where}-spot"):
    draws, where = random.Random(2 + far), "far" if far else "near"
    return [
        f"{name.format(number=number, where=where)},{position(form, draws, far)}"
        for number in range(count)
    ]


def feed_of(folder, form, rows, sellers=(), terms="", **changes):
    settings, titles = changed(Settings(), changes), POSITION_TITLES[form]
    path = folder / "sellers.csv"
    path.write_text("\n".join([f"hotspot,{titles.replace('cell', 'x,y')}{terms}", *sellers]))
    text = "\n".join([f"user,start,end,{titles},role,bytes", *rows])
    trace = read(folder, text, sellers=path if sellers else None, devices=settings.devices)
    return Feed(trace, settings)


def replayed(feed):
    """Return each trade's terms, net amounts and delivered share, by time, buyer and seller."""
    trades = {}

    def note(closed):
        fed, result, delivery = closed
        recorded = [record for record in result.round.records if isinstance(record, Trade)]
        for match, trade, share in zip(result.matches, recorded, delivery.delivered, strict=True):
            terms = (trade.channel, trade.volume_bytes, trade.price_micro)
            trades[fed.time_s, match.buyer, match.seller] = (*terms, trade.nets_micro, share)

    ReplayLoop(feed).run(InProcessMarkets(feed).close_round, [note])
    return trades


def near(trades):
    return {key: terms for key, terms in trades.items() if "far" not in key[1]}


def shares_delivered(trades):
    return [terms[-1] for terms in trades.values()]


@pytest.fixture
def trades(tmp_path):
    def replay(*arguments, **changes):
        found = replayed(feed_of(tmp_path, *arguments, **changes))
        assert len(near(found)) >= 10
        return found

    return replay


@pytest.mark.slow
@pytest.mark.parametrize("scheme", BUILT_IN)
@pytest.mark.parametrize("form", POSITION_TITLES)
def test_far_hotspots_change_no_trade(trades, form, scheme):
    town = partial(trades, form, people(form), scheme=scheme)
    assert town(hotspots(form.replace("cells", "metres"), 60, far=True)) == town()


@pytest.mark.slow
@pytest.mark.parametrize("scheme", BUILT_IN)
@pytest.mark.parametrize("form", POSITION_TITLES)
def test_far_users_who_cannot_trade_change_no_trade(trades, form, scheme):
    rows, replay = people(form), partial(trades, form, scheme=scheme)
    before = replay(rows)
    assert replay(rows + people(form, 60, far=True, role="seller")) == before
    assert replay(rows + people(form, 60, far=True, role="buyer", from_s=NINE_S - 700)) == before


@pytest.mark.slow
@pytest.mark.parametrize("scheme", PRICED_BY_SELLER)
@pytest.mark.parametrize("form", POSITION_TITLES)
@pytest.mark.parametrize("earlier_s", [0, 700, 40 * 86_400])
def test_far_users_who_trade_with_each_other_change_no_other_trade(trades, form, scheme, earlier_s):
    rows, replay = people(form), partial(trades, form, scheme=scheme)
    after = replay(rows + people(form, 60, far=True, from_s=NINE_S - earlier_s))
    assert near(after) == replay(rows) != after


@pytest.mark.parametrize("model", ["paper", "hardened"])
def test_far_users_who_trade_while_a_town_is_empty_change_none_of_its_trades(trades, model):
    rows = people("metres") + people("metres", from_s=NINE_S + 3600)
    far = people("metres", far=True, from_s=NINE_S + 1800)
    replay = partial(trades, "metres", sellers=hotspots("metres", 3), trust={"model": model})
    after = replay(rows + far)
    assert near(after) == replay(rows) != after


def test_earlier_far_users_do_not_move_the_day_on_which_plans_renew(trades):
    rows, far = people("metres"), people("metres", far=True, from_s=NINE_S - 300)
    replay = partial(trades, "metres", billing_period_s=900, devices={"spare_share": 0.02})
    assert near(replay(rows + far)) == replay(rows) != replay(rows, billing_period_s=10**9)


@pytest.mark.slow
@pytest.mark.parametrize("scheme", BUILT_IN)
@pytest.mark.parametrize("form", ["metres", "degrees"])
def test_over_500_far_hotspots_change_no_trade_of_the_near_ones(trades, form, scheme):
    town, own = partial(trades, form, people(form), scheme=scheme), hotspots(form, 4)
    before = town(own)
    assert any("spot" in seller for _, _, seller in before)
    assert town(own + hotspots(form, 520, far=True)) == before


@pytest.mark.parametrize("form", ["metres", "degrees"])
def test_far_hotspots_with_no_name_change_no_trade_of_others_with_none(trades, form):
    town, own = partial(trades, form, people(form)), hotspots(form, 4, name="")
    before = town(own)
    assert any(seller.startswith("site") for _, _, seller in before)
    assert town(own + hotspots(form, 9, far=True, name="")) == before


@pytest.mark.parametrize("cheat", ["on_off", "bad_mouthing", "non_paying", "whitewashing", "swarm"])
def test_far_users_change_no_trade_where_some_cheat(trades, cheat):
    rows, far = people("metres"), people("metres", far=True, from_s=NINE_S - 700)
    replay = partial(trades, "metres", cheats={cheat: 0.3, "spell_s": 600})
    assert near(replay(rows + far)) == replay(rows) != trades("metres", rows)


def test_a_hotspot_delivers_a_reliable_share_whatever_its_name(tmp_path):
    def lowest_share(**devices):
        rows = [f"u{n},{NINE_S},{NINE_S + 300},{n * 9000},50,buyer,1000000000" for n in range(40)]
        sellers = [f"spot-{n},{n * 9000},0" for n in range(40)]
        feed = feed_of(tmp_path, "metres", rows, sellers, devices=devices, cheats={"on_off": 0.3})
        shares = shares_delivered(replayed(feed))
        assert len(shares) > 30
        return min(shares)

    assert lowest_share() >= 0.85 > lowest_share(reliable_sellers=False)


@pytest.mark.parametrize("reliability", [0, 0.6, 1])
def test_a_hotspot_delivers_the_share_that_its_row_gives(trades, reliability):
    sellers = [f"{row},{reliability}" for row in hotspots("metres", 8)]
    rows, devices = people("metres", role="buyer"), {"reliability_jitter": 0}
    found = trades("metres", rows, sellers, ",reliability", devices=devices)
    assert set(shares_delivered(found)) == {reliability}


def test_a_user_delivers_the_mean_reliability_of_the_rows_that_give_one(tmp_path):
    text = "user,start,end,x,y,role,reliability,bytes\nann,0,900,0,0,buyer,,900000000\n"
    text += "bob,0,300,9,0,seller,1,\nbob,300,600,9,0,seller,,\nbob,600,900,9,0,seller,0.5,\n"
    settings = changed(Settings(), {"devices": {"reliability_jitter": 0}})
    assert set(shares_delivered(replayed(Feed(read(tmp_path, text), settings)))) == {0.75}


@pytest.mark.parametrize(
    ("changes", "named"),
    [
        ({"devices": {"plans_gb": [5, 8]}}, {"plan_gb", "spare_gb", "max_price"}),
        ({"devices": {"min_sinr_db": [3, 4]}}, {"min_sinr_db"}),
        ({"devices": {"channel_busy_share": 0.6}}, {"availability"}),
        ({"devices": {"scatter_m": 40}}, {"x", "y"}),
        ({"devices": {"max_price_share": 0.5}}, {"max_price"}),
        ({"devices": {"seller_share": 0.6}}, {"role"}),
        ({"channels": 7}, {"availability"}),
    ],
)
def test_a_setting_changes_only_its_own_part_of_the_orders(tmp_path, changes, named):
    def orders(**changes):
        feed = feed_of(tmp_path, "cells", people("cells"), **changes)
        sent = ((fed.time_s, event) for fed in feed for event in fed.events["main"])
        return {(at, event.user): event for at, event in sent if isinstance(event, Bid | Offer)}

    def differences(old, new):
        if type(old) is not type(new):
            return {"role"}
        return {name for name in old.__struct_fields__ if getattr(old, name) != getattr(new, name)}

    before, after = orders(), orders(**changes)
    assert before.keys() == after.keys()
    assert set().union(*(differences(before[key], after[key]) for key in before)) == named


def test_a_pair_has_the_same_luck_under_another_scheme(trades):
    rows = people("metres", 120)
    one, other = (trades("metres", rows, scheme=name) for name in ("distributed", "nearest"))
    both = one.keys() & other.keys()
    assert one != other
    assert len({one[key][-1] for key in both}) > 5
    assert {key: one[key][-1] for key in both} == {key: other[key][-1] for key in both}


def test_another_seed_changes_the_trades(trades):
    assert trades("metres", people("metres"), seed=1) != trades("metres", people("metres"))
