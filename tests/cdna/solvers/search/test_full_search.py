from dataclasses import replace

import msgspec
import numpy as np
import pytest

import cdna
from cdna.clearing import solve
from cdna.engine import Engine
from cdna.identity.keys import device_key
from cdna.market.network import build_network
from cdna.market.past_round import PastRound
from cdna.model.events import Bid, Offer, Register
from cdna.schemes.problem import Problem
from cdna.settings import Settings, changed
from cdna.simulation.markets import city, random_market
from cdna.solvers.search import full_search
from tests.support.markets import pair


def engine_with(**market):
    engine = Engine("m", changed(Settings(channels=1), {"market": market}), origin_s=0)
    for user in ("left", "middle", "right", "west", "east", "far", "farther"):
        engine.apply(Register(user, device_key(0, user).address))
    return engine


def pairs(result):
    return {(match.buyer, match.seller) for match in result.matches}


def searched_in_full(snapshot):
    return replace(snapshot, settings=msgspec.structs.replace(snapshot.settings, search="full"))


@pytest.mark.parametrize(("search", "buyers"), [("full", 2), ("warm_start", 1)])
def test_a_match_gives_way_to_two_that_it_stands_in_the_way_of(search, buyers):
    engine = engine_with(search=search, switch_margin=3)
    for order in Bid("middle", 0, 0), Offer("west", -300, 0), Offer("east", 300, 0):
        engine.apply(msgspec.structs.replace(order, rounds=9))
    assert len(engine.close(0).matches) == 1
    engine.apply(Bid("left", -600, 0))
    engine.apply(Bid("right", 600, 0))
    assert len(engine.close(1).matches) == buyers


@pytest.mark.parametrize(("bonus", "seller"), [(0.5, "west"), (0, "east")])
def test_the_bonus_keeps_a_buyer_from_a_seller_that_is_a_little_better(bonus, seller):
    engine = engine_with(keep_bonus=bonus, switch_margin=0.1)
    engine.apply(Bid("middle", 0, 0, rounds=9))
    engine.apply(Offer("west", -400, 0, rounds=9))
    engine.close(0)
    engine.apply(Offer("east", 50, 0))
    assert pairs(engine.close(1)) == {("middle", seller)}


def test_only_a_group_that_changed_is_searched_again(monkeypatch):
    snapshot, searched = searched_in_full(city(3, 200)), []
    first = cdna.clear(snapshot)
    links = first.network.tables.links[first.outcome.links]
    seller, channel = np.full((2, 200), -1)
    buyers = first.network.buyer_number[links["buyer"]]
    seller[buyers], channel[buyers] = first.network.seller_number[links["seller"]], links["channel"]
    past = PastRound(seller, channel, first.outcome.searched_groups)
    monkeypatch.setattr(full_search, "reheat_groups", lambda *given: searched.append(len(given[3])))

    again = solve(Problem(build_network(snapshot), 1, past), "distributed")
    assert (again.to_dict()["matches"], searched) == (first.to_dict()["matches"], [])
    snapshot.buyers.plan_gb[buyers[0]] += 1
    solve(Problem(build_network(snapshot), 1, past), "distributed")
    assert searched == [1]


def test_a_group_has_changed_if_a_pairs_gain_has():
    markets = (pair(link={"gain_db": gain}, settings={"search": "full"}) for gain in (-3, -3, -4))
    first, same, other = (
        cdna.clear(cdna.load_snapshot(each)).outcome.searched_groups.tolist() for each in markets
    )
    assert first == same != other


def test_crowded_markets_come_near_their_optimum():
    markets = [searched_in_full(random_market(seed, 25, 8, 4)) for seed in range(8)]
    ours = [cdna.clear(market).to_dict() for market in markets]
    best = sum(cdna.clear(market, "centralized", 0).value for market in markets)
    assert sum(result["value"] for result in ours) >= 0.97 * best
    assert all(result["stable"] for result in ours)
