"""What fresh wash traders, under-reporters and wide gangs do in a feed and in a delivery."""

import math
from collections import defaultdict

import pytest

from cdna.model.events import Bid, Match, Offer
from cdna.settings import Settings, changed
from cdna.simulation.delivery import simulate_delivery
from cdna.simulation.feed import Feed
from tests.support.traces import read

ROUNDS = 24
either_draws = pytest.mark.parametrize("isolate", [True, False])


def feed_of(folder, sellers, buyers, isolate=True, **cheats):
    """Return a feed of users who all stand within a few metres of the origin."""
    roles = ["seller"] * sellers + ["buyer"] * buyers
    rows = (f"{role}{n},0,{300 * ROUNDS},{n},0,{role}" for n, role in enumerate(roles))
    devices = {"unreliable_share": 0, "isolate_draws": isolate}
    settings = changed(Settings(), {"devices": devices, "cheats": cheats})
    return Feed(read(folder, "\n".join(["user,start,end,x,y,role", *rows])), settings)


def orders(feed, kind):
    return [[e for e in fed.events["main"] if isinstance(e, kind)] for fed in feed][:ROUNDS]


def delivery_of(feed, buyer, seller):
    match = Match(0, 0, buyer, seller, 0, 10**8, 10**5, *["0x" + "0" * 40] * 2)
    return simulate_delivery(feed.population, feed.settings, [match], 0)


def is_at_home(order):
    return math.hypot(order.x, order.y) < 500


@either_draws
@pytest.mark.parametrize("rounds", [1, 3, 8])
def test_fresh_wash_traders_change_identity_as_often_as_set(rounds, isolate, tmp_path):
    feed = feed_of(tmp_path, 1, 1, isolate, fresh_wash_trading=1, identity_rounds=rounds)
    names = [[order.user for (order,) in orders(feed, kind)] for kind in (Bid, Offer)]
    for used in names:
        assert [used.index(name) for name in used] == [n - n % rounds for n in range(ROUNDS)]
    faked = delivery_of(feed, names[0][-1], names[1][-1])
    assert (faked.delivered[0], faked.settled[0]) == (0, 1)


def test_an_under_reporter_admits_and_pays_for_a_part_of_what_it_got(tmp_path):
    honest, cheat = (
        delivery_of(feed_of(tmp_path, 1, 1, **cheats), "buyer1", "seller0")
        for cheats in ({}, {"under_reporting": 1, "reported_share": 0.6})
    )
    assert (cheat.delivered, cheat.said_paid) == (honest.delivered, honest.said_paid)
    assert cheat.said_delivered == pytest.approx(0.6 * honest.delivered, abs=1e-4)
    assert cheat.settled == pytest.approx(0.6 * honest.settled, abs=1e-4)


@either_draws
def test_a_wide_gangs_buyers_meet_many_of_its_sellers_and_one_at_a_time(isolate, tmp_path):
    feed = feed_of(tmp_path, 8, 16, isolate, wide_gang=1, wide_gang_size=12, spell_s=300)
    met = defaultdict(set)
    for bids, offers in zip(orders(feed, Bid), orders(feed, Offer), strict=True):
        for bid in bids:
            (host,) = (o for o in offers if math.dist((o.x, o.y), (bid.x, bid.y)) <= 500)
            assert not is_at_home(bid)
            met[bid.user].add(host.user)
    assert [len(sellers) for sellers in met.values()] == [4] * 16
    assert not any(delivery_of(feed, b, s).delivered[0] for b in met for s in met[b])


@either_draws
def test_a_wide_gang_goes_among_outsiders_together_in_some_spells(isolate, tmp_path):
    feed = feed_of(tmp_path, 3, 5, isolate, wide_gang=1, outside_share=0.5, spell_s=300)
    at_home = [sum(map(is_at_home, each)) for each in orders(feed, (Bid, Offer))]
    assert set(at_home) == {0, 8}


@either_draws
@pytest.mark.parametrize("behaviour", ["fresh_wash_trading", "wide_gang"])
def test_cheats_with_no_seller_bid_as_honest_users_do(behaviour, isolate, tmp_path):
    honest = orders(feed_of(tmp_path, 0, 4, isolate), Bid)
    assert orders(feed_of(tmp_path, 0, 4, isolate, **{behaviour: 1}), Bid) == honest
