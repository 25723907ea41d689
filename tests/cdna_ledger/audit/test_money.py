"""The audit's money rules accept what the engine records, and nothing a few micro-credits off."""

import random
from functools import cache

import pytest
from msgspec.structs import replace

from cdna.engine import Engine
from cdna.model.events import Bid, Offer, Register
from cdna.model.records import PayBasis, Trade
from cdna.settings import MarketSettings, Settings
from cdna_ledger.audit.money import RoundMoney

SCHEMES = ("distributed", "nearest", "centralized", "hybrid")
each_scheme = pytest.mark.parametrize("scheme", SCHEMES)
each_accounting = pytest.mark.parametrize("accounting", ["paper", "cash"])


@cache
def cleared(scheme, accounting, seed=0):
    """Return one round's trades, pay bases and settings. Seeds above 0 have extreme terms."""
    draw = random.Random(seed)
    market = MarketSettings(accounting=accounting, isolate_groups=seed % 2 == 1)
    engine = Engine("m", Settings(scheme=scheme, market=market), 0, 2)
    for number in range(9):
        user, x = f"u{number}", 2000 * (number // 3) + draw.uniform(0, 90)
        engine.apply(Register(user, f"0x{number + 1:040x}"))
        if number % 3:
            engine.apply(Bid(user, x, 0, max_gb=10 ** draw.uniform(-10, 0) if seed else None))
        elif seed:
            terms = {"plan_price": 10 ** draw.uniform(-7, 2), "spare_gb": 10 ** draw.uniform(-9, 1)}
            engine.apply(Offer(user, x, 50, **terms))
        else:
            engine.apply(Offer(user, x, 50))
    records = engine.close(0).round.records
    trades, bases = ([r for r in records if isinstance(r, kind)] for kind in (Trade, PayBasis))
    return trades, bases, market


def moved(trade, party, micro):
    """Return `trade` with `micro` moved from the primary operator to `party`."""
    name = f"{party}_net_micro"
    primary = trade.primary_net_micro - micro
    return replace(trade, primary_net_micro=primary, **{name: getattr(trade, name) + micro})


@pytest.mark.slow
@each_scheme
@each_accounting
def test_true_amounts_are_accepted_in_either_version(scheme, accounting):
    checked = 0
    for seed in range(8):
        trades, bases, market = cleared(scheme, accounting, seed)
        for given in (bases, None) if trades else ():
            money = RoundMoney(trades, given, scheme, market)
            assert (money.wrong_amounts(), money.unequal_terms()) == ({}, None), seed
        checked += len(trades)
    assert checked > 8


@each_scheme
@each_accounting
@pytest.mark.parametrize("micro", [-3, 3])
def test_an_amount_that_is_three_micro_credits_off_is_named(scheme, accounting, micro):
    (first, *others), bases, market = cleared(scheme, accounting)
    for party in ("buyer", "seller", "secondary")[: 3 if bases else 2]:
        wrong = RoundMoney([moved(first, party, micro), *others], bases, scheme, market)
        ((at, problem),) = wrong.wrong_amounts().items()
        assert (at, f"the {party}" in problem) == (0, True)


@pytest.mark.parametrize("scheme", ["centralized", "hybrid"])
@pytest.mark.parametrize("price_micro", [0, 2**62])
def test_an_edited_pay_basis_does_not_fit_its_trade(scheme, price_micro):
    trades, (first, *others), market = cleared(scheme, "paper")
    bases = [replace(first, price_micro=price_micro), *others]
    assert list(RoundMoney(trades, bases, scheme, market).wrong_amounts()) == [0]


def test_the_operators_have_one_split_in_a_round():
    (first, *others), bases, market = cleared("distributed", "cash")
    money = RoundMoney([moved(first, "secondary", 20), *others], bases, "distributed", market)
    assert money.unequal_terms() == "operators' split"


def test_the_hybrid_scheme_has_one_channel_price_in_a_round():
    trades, (first, *others), market = cleared("hybrid", "paper")
    bases = [replace(first, quantity=first.quantity // 2), *others]
    assert RoundMoney(trades, bases, "hybrid", market).unequal_terms() == "channel price"


def test_the_centralized_scheme_has_one_price_in_a_round():
    (first, *others), bases, market = cleared("centralized", "paper")
    trades = [replace(first, price_micro=first.price_micro + 2), *others]
    assert RoundMoney(trades, bases, "centralized", market).unequal_terms() == "price"
