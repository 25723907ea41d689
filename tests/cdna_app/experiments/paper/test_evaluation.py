import csv

import pytest

from cdna_app.experiments.paper import schemes
from cdna_app.experiments.paper.conditions import PAPER
from tests.support.command import cdna

pytestmark = pytest.mark.slow


def rows(path):
    return list(csv.DictReader(path.read_text().splitlines()))


@pytest.fixture(scope="module")
def default(tmp_path_factory):
    folder = tmp_path_factory.mktemp("default")
    return folder, cdna("paper", "--out", folder, "--runs", 2, "--json").json


def test_the_evaluation_writes_every_figure_and_verdict(default):
    folder, result = default
    page = (folder / "index.html").read_text()
    for number in range(3, 13):
        data = folder / f"fig{number:02}.csv"
        assert all(float(row["low"]) <= float(row["high"]) for row in rows(data))
        assert data.with_suffix(".png").read_bytes().startswith(b"\x89PNG")
        assert f"Fig. {number}:" in page
    assert len(rows(folder / "table4.csv")) == 6 * 5
    assert all(bool(c["cause"]) == (c["verdict"] != "reproduced") for c in result["claims"])
    figures = {f"Fig. {number}" for number in (4, *range(6, 13))}
    assert {claim["source"] for claim in result["claims"]} == {*figures, "Table IV"}
    assert (result["changes"], result["settings"]["market.accounting"]) == ({}, "paper")


def test_the_figures_say_which_mean_they_show_and_repeat_themselves(default):
    folder, _ = default
    kinds = {row["panel"]: row["y_label"].split(", ")[-1] for row in rows(folder / "fig09.csv")}
    assert kinds == {"all schemes": "geometric mean", "distributed alone": "arithmetic mean"}
    one, other = (schemes.run(seed, PAPER)["distributed", "price"][0] for seed in range(2))
    shown = {
        row["panel"]: float(row["mean"])
        for row in rows(folder / "fig09.csv")
        if (row["series"], row["x"]) == ("distributed", "3")
    }
    means = {"all schemes": (one * other) ** 0.5, "distributed alone": (one + other) / 2}
    assert shown == pytest.approx(means, rel=1e-5)


def test_a_range_at_which_nobody_trades_reaches_every_market_and_is_recorded(default, tmp_path):
    changes = ("--set", "market.range_m=1", "--set", "round_s=60")
    out, err = cdna("paper", "--out", tmp_path, "--runs", 2, *changes)

    for number in range(4, 12):
        name = f"fig{number:02}.csv"
        assert rows(tmp_path / name) != rows(default[0] / name)
    assert rows(tmp_path / "fig12.csv") == rows(default[0] / "fig12.csv")
    assert {row["buyers_utility"] for row in rows(tmp_path / "table4.csv")} == {"0.0"}
    assert "inconclusive    Fig. 4" in out
    assert "range_m = 1.0" in (tmp_path / "settings.toml").read_text()
    page = (tmp_path / "index.html").read_text()
    assert all("market.range_m=1.0" in text for text in (out, page))
    assert all("replays no trace: round_s" in text for text in (err, page))
