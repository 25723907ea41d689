import pytest
from hypothesis import given

import cdna
from cdna.schemes import BUILT_IN
from tests.support.command import cdna as command
from tests.support.markets import pair, snapshots

every_scheme = pytest.mark.parametrize("scheme", BUILT_IN)
ROUNDING = 1e-9


def in_cash(scheme, seller=(), **settings):
    market = pair(seller=seller, settings={"accounting": "cash", **settings})
    return cdna.clear(cdna.load_snapshot(market), scheme).to_dict()


@pytest.mark.slow
@every_scheme
@given(snapshot=snapshots(accounting="cash"))
def test_no_operator_loses_money_and_no_limit_is_passed(scheme, snapshot):
    clearing = cdna.clear(snapshot, scheme)
    network, net, volume_gb = clearing.network, clearing.outcome.net, clearing.outcome.volume_gb
    links = network.tables.links[clearing.outcome.links]
    max_price = snapshot.buyers.max_price[network.buyer_number[links["buyer"]]]
    min_price = snapshot.sellers.min_price[network.seller_number[links["seller"]]]

    assert sum(net) == pytest.approx(0, abs=ROUNDING)
    saved = snapshot.settings.offload_value * volume_gb.sum()
    assert -net.secondary_operator.sum() <= saved + ROUNDING
    assert net.primary_operator.sum() >= -ROUNDING
    assert not (-net.buyers > max_price * volume_gb + ROUNDING).any()
    assert not (net.sellers < min_price * volume_gb - ROUNDING).any()


@every_scheme
@pytest.mark.parametrize("alpha", [1, 0.5])
def test_the_operators_share_what_offloading_saves(scheme, alpha):
    result = in_cash(scheme, offload_value=0.5, benefit_share=alpha)
    net, (match,) = result["net"], result["matches"]
    saved = 0.5 * match["volume_gb"] + net["secondary_operator"]
    assert saved == pytest.approx(alpha * net["primary_operator"])
    assert saved == pytest.approx(result["utility"]["secondary_operator"])
    assert saved > 0


@pytest.mark.parametrize(("offload_value", "price"), [(0.2, 0.17), (0.1, 0.1)])
def test_the_centralized_price_is_halfway_from_the_reward_to_the_saving(offload_value, price):
    """The seller's reward is 0.14 a GB, or the saving if that is less."""
    (match,) = in_cash("centralized", offload_value=offload_value)["matches"]
    assert match["price"] == pytest.approx(price)


@pytest.mark.parametrize(("offload_value", "trades"), [(0.35, 1), (0.349, 0)])
def test_a_subsidy_is_never_more_than_the_saving(offload_value, trades):
    result = in_cash("distributed", {"min_price": 0.35}, offload_value=offload_value)
    assert len(result["matches"]) == trades


@pytest.mark.slow
@every_scheme
def test_the_operators_cost_a_gb_does_not_depend_on_the_length_of_a_round(scheme, tmp_path):
    command("generate", "--users", 300, "--hours", 1, "--out", tmp_path / "t.csv")

    def cost_a_gb(round_s):
        options = ("--scheme", scheme, "--round", round_s, "--ledger", "none", "--json")
        run = command("replay", tmp_path / "t.csv", "--out", tmp_path / str(round_s), *options).json
        assert run["trades"] > 20
        return -run["net"]["secondary_operator"] / run["delivered_gb"]

    assert cost_a_gb(60) == pytest.approx(cost_a_gb(300), rel=0.15)
