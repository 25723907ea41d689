import json
import math

import pytest

from tests.support.command import cdna

HEADER = "user,role,start,end,x (m),y (m),bytes,min_sinr_db,reliability\n"


def summary_of(folder, rows):
    (folder / "t.csv").write_text(HEADER + rows)
    (folder / "s.toml").write_text("devices = {channel_busy_share = 0, reliability_jitter = 0}")
    options = ("--settings", folder / "s.toml", "--ledger", "none", "--json")
    return cdna("replay", folder / "t.csv", "--out", folder / "run", *options).json


def test_demand_service_and_handovers_are_counted_as_defined(tmp_path):
    """One buyer is served by two sellers in turn. Two are far away, and one of them has no size."""
    summary = summary_of(
        tmp_path,
        "near,buyer,0,900,0,0,3e8,10,1\n"
        "sized,buyer,0,300,9000,0,5e8,10,1\n"
        "unsized,buyer,0,300,9000,9000,,10,1\n"
        "first,seller,0,600,50,0,,,0.9\n"
        "second,seller,600,900,0,50,,,0.9\n",
    )
    demand_gb = 0.3 + 0.5 + math.log2(11) * 300 / 8000
    assert (summary["demand_gb"], summary["unsized_bids"]) == (pytest.approx(demand_gb), 1)
    assert summary["offload_share"] == pytest.approx(0.9 * 0.3 / demand_gb)
    assert (summary["served_share"], summary["handover_share"]) == (3 / 5, 1 / 2)


def test_a_share_of_nothing_is_null(tmp_path):
    summary = summary_of(tmp_path, "alone,seller,0,600,50,0,,,\n")
    shares = ("offload_share", "served_share", "handover_share", "mean_price")
    assert [summary[name] for name in shares] == [None] * 4
    assert set(summary["net"].values()) == {0}


@pytest.mark.slow
def test_price_value_and_money_agree_with_the_audit(run):
    summary = json.loads((run / "summary.json").read_text())
    trades = cdna("audit", "trades", run, "--json").json
    turnover = sum(trade["price_micro"] * trade["volume_bytes"] for trade in trades) / 1e15
    assert summary["mean_price"] == pytest.approx(turnover / summary["volume_gb"])
    rounds = [cdna("audit", "round", run, n).json for n in range(summary["rounds"])]
    assert summary["value"] == pytest.approx(sum(each["result"]["value"] for each in rounds))
    for party, name in zip(
        summary["net"], ("buyer", "seller", "secondary", "primary"), strict=True
    ):
        settled = sum(t[f"{name}_net_micro"] * t["delivered"] * t["paid"] for t in trades) / 1e6
        assert summary["net"][party] == pytest.approx(settled, abs=2e-6 * len(trades))
    assert sum(summary["net"].values()) == pytest.approx(0, abs=1e-9)
