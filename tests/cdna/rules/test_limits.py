import math

import pytest

import cdna
from cdna.engine import Engine
from cdna.identity.keys import device_key
from cdna.model.events import Bid, Offer, Register
from cdna.schemes import BUILT_IN
from cdna.settings import Settings
from tests.support.markets import checker_of, pair

SELLERS_PRICE = ["distributed", "nearest", "random"]
LEAST_GB = math.log2(11) * 300 / 8000


def cleared(market, scheme="distributed"):
    return cdna.clear(cdna.load_snapshot(market), scheme).to_dict()


@pytest.mark.parametrize("scheme", SELLERS_PRICE)
def test_a_sellers_price_rises_until_it_keeps_its_min_price(scheme):
    result = cleared(pair(seller={"min_price": 0.35}), scheme)
    (match,) = result["matches"]
    assert (match["price"], match["volume_gb"]) == pytest.approx((0.5, LEAST_GB))
    assert result["net"]["sellers"] == pytest.approx(0.35 * LEAST_GB)


@pytest.mark.parametrize("scheme", SELLERS_PRICE)
@pytest.mark.parametrize(("max_price", "trades"), [(0.15, 1), (0.1499, 0)])
def test_a_buyers_limit_applies_after_its_subsidy(scheme, max_price, trades):
    result = cleared(pair({"max_price": max_price}, {"min_price": 0.35}), scheme)
    assert len(result["matches"]) == trades


@pytest.mark.parametrize("scheme", BUILT_IN)
def test_a_buyer_whom_a_limit_keeps_out_is_told_so(scheme):
    result = cleared(pair({"max_price": 0.01}, {"min_price": 5}), scheme)
    assert [each["reason"] for each in result["unmatched"]] == ["price_too_high"]


def test_a_second_buyer_is_refused_if_it_would_raise_the_price_over_the_firsts_limit():
    market = pair(channels=2)
    market["buyers"].append({"id": "c", "x": 1, "y": 0})
    alone, together = (cleared(each)["matches"][0]["price"] for each in (pair(), market))
    for buyer in market["buyers"]:
        buyer["max_price"] = 0.3 * (alone + together) / 2
    result = cleared(market)
    assert (len(result["matches"]), result["stable"]) == (1, True)
    assert [each["reason"] for each in result["unmatched"]] == ["price_too_high"]


def test_a_hybrid_price_stays_between_both_limits():
    def data_price(market):
        result = cleared(market, "hybrid")
        return -result["net"]["buyers"] / result["matches"][0]["volume_gb"]

    assert 0.14 < data_price(pair()) < 0.19
    assert data_price(pair(seller={"min_price": 0.7 * 0.19})) == pytest.approx(0.19)
    assert data_price(pair({"plan_gb": 50})) == pytest.approx(0.2)
    assert data_price(pair({"plan_gb": 50, "max_price": 0.17})) == pytest.approx(0.17)


@pytest.mark.parametrize(("min_price", "trades"), [(0.14, 1), (0.1401, 0)])
def test_a_centralized_seller_sells_only_if_its_reward_reaches_its_min_price(min_price, trades):
    result = cleared(pair({"max_price": 0}, {"min_price": min_price}), "centralized")
    assert len(result["matches"]) == trades


@pytest.mark.parametrize("limit", [{"buyer": {"max_price": 0.01}}, {"seller": {"min_price": 1}}])
@pytest.mark.parametrize("scheme", ["distributed", "hybrid"])
def test_the_reference_check_finds_a_limit_that_is_passed(scheme, limit):
    checker = checker_of(cdna.load_snapshot(pair(**limit)))
    assert checker.faults(cleared(pair(), scheme))


@pytest.mark.parametrize("value", [-0.01, math.nan, math.inf, "cheap", True])
@pytest.mark.parametrize(("side", "field"), [("buyer", "max_price"), ("seller", "min_price")])
def test_a_limit_that_is_negative_or_no_number_is_refused(side, field, value):
    with pytest.raises(cdna.InputError, match=field):
        cdna.load_snapshot(pair(**{side: {field: value}}))
    add = getattr(cdna.Market(cdna.load_snapshot(pair())), f"add_{side}")
    with pytest.raises(cdna.InputError, match=field):
        add({"id": "new", "x": 5, "y": 5, field: value})


def test_a_market_that_changes_keeps_to_the_limits():
    market = cdna.Market(cdna.load_snapshot(pair({"max_price": 0.1}, {"min_price": 0.35})))
    assert market.clearing().to_dict()["matches"] == []
    market.add_seller({"id": "cheap", "x": 200, "y": 0, "min_price": 0.21})
    (match,) = market.clearing().to_dict()["matches"]
    assert (match["seller"], match["price"]) == ("cheap", pytest.approx(0.3))


@pytest.mark.parametrize(("max_price", "prices"), [(None, [250_000]), (0.07, [])])
def test_bids_and_offers_carry_their_limits_into_a_round(max_price, prices):
    engine = Engine("m", Settings(), origin_s=0)
    for user in "bs":
        engine.apply(Register(user, device_key(0, user).address))
    engine.apply(Bid("b", 0, 0, max_price=max_price))
    engine.apply(Offer("s", 90, 0, min_price=0.175))
    assert [match.price_micro for match in engine.close(0).matches] == prices
