from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import cdna
from cdna.market.pair_gains import with_gains
from cdna.market.snapshot_format import snapshot_to_dict
from cdna.schemes import BUILT_IN
from cdna.simulation.markets import city, random_market
from tests.support.command import cdna as command
from tests.support.markets import checker_of, shadowed

TOWN = Path(__file__).parents[2] / "stored/town.csv"
BUYERS = [{"id": f"b{n}", "x": 30 * n, "y": 0} for n in range(4)]
SELLERS = [{"id": f"s{n}", "x": 0, "y": 40 * n} for n in range(3)]


def gains_in(document):
    return {frozenset([k["buyer"], k["seller"]]): k["gain_db"] for k in document["links"]}


def gains(buyers=BUYERS, sellers=SELLERS, radio_seed=0, **settings):
    document = {"channels": 1, "buyers": buyers, "sellers": sellers, "radio_seed": radio_seed}
    snapshot = shadowed(cdna.load_snapshot(document), **settings)
    return gains_in(snapshot_to_dict(with_gains(snapshot)))


@pytest.mark.parametrize(
    "change",
    [
        {"buyers": SELLERS, "sellers": BUYERS},
        {"buyers": BUYERS[::-1], "sellers": SELLERS[::-1]},
        {"buyers": [{"id": "other", "x": 5, "y": 5}, *BUYERS]},
        {"buyers": [buyer | {"y": 77} for buyer in BUYERS]},
        {"range_m": 900, "path_loss_exponent": 3, "search": "full"},
    ],
    ids=["roles", "order", "others", "places", "settings"],
)
def test_a_pairs_gain_depends_only_on_the_seed_and_the_two_ids(change):
    assert len(set(gains().values())) == 12
    assert gains().items() <= gains(**change).items()


def test_another_seed_gives_other_gains_and_shadowing_db_only_scales_them():
    assert not set(gains().values()) & set(gains(radio_seed=1).values())
    assert gains(shadowing_db=4) == {pair: gain / 2 for pair, gain in gains().items()}


def test_gains_are_normal_and_those_of_one_buyer_are_independent():
    overrides = with_gains(shadowed(city(0, 10_000))).overrides
    gain_db, same_buyer = overrides.gain_db, np.diff(overrides.buyer) == 0
    assert (gain_db.mean(), gain_db.std()) == pytest.approx((0, 8), abs=0.15)
    shares = [(gain_db < 8 * deviations).mean() for deviations in (-2, -1, 1, 2)]
    assert shares == pytest.approx([0.0228, 0.1587, 0.8413, 0.9772], abs=0.006)
    assert abs(np.corrcoef(gain_db[:-1][same_buyer], gain_db[1:][same_buyer])[0, 1]) < 0.02


@pytest.mark.parametrize("scheme", BUILT_IN)
def test_shadowing_changes_each_schemes_result_unless_it_is_0_db(scheme):
    market = random_market(2)
    plain = cdna.clear(market, scheme).to_dict()
    assert cdna.clear(shadowed(market, shadowing_db=0), scheme).to_dict() == plain
    result = cdna.clear(shadowed(market), scheme).to_dict()
    assert result["usable_links"] == len(checker_of(shadowed(market)).usable)
    assert result["matches"] != plain["matches"]
    assert checker_of(shadowed(market)).faults(result) == []


def test_a_market_that_starts_empty_shadows_its_newcomers():
    empty = replace(shadowed(cdna.load_snapshot({"channels": 1})), radio_seed=5)
    market = cdna.Market(empty)
    for buyer in BUYERS:
        market.add_buyer(buyer)
    for seller in SELLERS:
        market.add_seller(seller)
    assert gains_in(snapshot_to_dict(market.snapshot())) == gains(radio_seed=5)


@pytest.mark.slow
def test_a_replay_under_shadowing_is_repeatable(tmp_path):
    def digest(name, settings):
        (tmp_path / "s.toml").write_text(f"[market]\n{settings}")
        options = ("--settings", tmp_path / "s.toml", "--ledger", "none", "--json")
        return command("replay", TOWN, "--out", tmp_path / name, *options).json["digest"]

    first, again = (digest(name, 'radio = "shadowing"') for name in ("first", "again"))
    flat = digest("flat", 'radio = "shadowing"\nshadowing_db = 0')
    assert first == again != flat == digest("plain", "")


def test_a_replay_draws_from_its_seed_and_keeps_a_pairs_gain_in_every_round(tmp_path):
    (tmp_path / "t.csv").write_text(
        "user,start,end,x,y,role\ns0,0,600,0,0,seller\nb1,0,600,30,0,buyer\n"
    )
    (tmp_path / "s.toml").write_text('seed = 7\n[market]\nradio = "shadowing"')
    run = tmp_path / "run"
    command("replay", tmp_path / "t.csv", "--out", run, "--settings", tmp_path / "s.toml")
    for number in (0, 1):
        snapshot = command("audit", "round", run, number).json["snapshot"]
        assert gains_in(snapshot) == gains(BUYERS[1:2], SELLERS[:1], radio_seed=7)
        assert snapshot["radio_seed"] == 7
