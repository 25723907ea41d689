import numpy as np
import pytest

import cdna
from cdna.settings import flattened
from cdna.simulation.markets import random_market
from cdna_app.experiments.paper import prices, reconfiguration, schemes, trust
from cdna_app.experiments.paper.conditions import PAPER, load_conditions
from cdna_app.experiments.paper.markets import market_of
from tests.support.command import refusal


def settings_with(changes):
    return load_conditions(None, changes).settings


def differing(one, other):
    return {key for key in one if not np.array_equal(one[key], other[key], equal_nan=True)}


@pytest.mark.parametrize("version", ["", "version = 1", "version = 2"])
def test_a_partial_file_changes_only_what_it_names(tmp_path, version):
    (path := tmp_path / "own.toml").write_text(f"{version}\n[market]\nrange_m = 300\n")
    conditions = load_conditions(path, {"trust.prior": 0.6})
    assert conditions.changes() == {"market.range_m": 300, "trust.prior": 0.6}
    assert (conditions.settings.market.accounting, conditions.notes) == ("paper", ())


def test_the_record_of_the_settings_reads_back_without_notes(tmp_path):
    conditions = load_conditions(None, {"seed": 3, "market.accounting": "cash"})
    (path := tmp_path / "settings.toml").write_text(conditions.to_toml())
    assert load_conditions(path, {}) == conditions
    assert load_conditions(path, {"seed": 4}).settings.seed == 4


def test_every_setting_that_is_named_is_in_force_or_in_a_note():
    for name, value in flattened(PAPER).items():
        conditions = load_conditions(None, {name: value})
        assert (name in conditions.in_force()) != (name in " ".join(conditions.notes)), name


@pytest.mark.parametrize(
    ("changes", "note"),
    [
        ({"cheats": {"ring": 0.1}, "round_s": 60}, "replays no trace: cheats.ring, round_s."),
        ({"market.offload_value": 1}, "market.accounting is not cash: market.offload_value."),
        ({"channels": 3}, "The other experiments set their own channels."),
    ],
)
def test_a_note_says_why_a_setting_does_little_or_nothing(changes, note):
    (found,) = load_conditions(None, changes).notes
    assert found.endswith(note)


@pytest.mark.parametrize(
    ("assignment", "reason"),
    [
        ("market.rang_m=300", "range_m"),
        ("market.range_m=-1", "range_m"),
        ("trust.model=nobody", "unknown trust model"),
        ("seed=2000000000", "at most 1073741824"),
    ],
)
def test_a_bad_setting_is_refused_before_anything_is_written(tmp_path, assignment, reason):
    assert reason in refusal("paper", "--out", tmp_path / "out", "--set", assignment)
    assert not (tmp_path / "out").exists()


def test_the_results_never_overwrite_the_users_settings(tmp_path):
    (path := tmp_path / "settings.toml").write_text("seed = 1")
    assert "overwrite" in refusal("paper", "--out", tmp_path, "--settings", path)


def test_the_papers_settings_give_the_papers_markets():
    assert cdna.clear(market_of(PAPER, 1)).to_dict() == cdna.clear(random_market(1)).to_dict()


def test_a_longer_range_adds_pairs_like_the_others():
    settings = settings_with({"market.range_m": 2000, "devices.availability_range": [0.2, 0.4]})
    network = cdna.clear(market_of(settings, 1)).network
    assert len(network.tables.pairs) == 10 * 5
    assert (network.tables.pairs["trust_in_seller"] < 1).all()
    available = network.availability(network.tables.all_links())
    assert 0.2 <= available.min() < available.max() <= 0.4


@pytest.mark.slow
@pytest.mark.parametrize(
    ("experiment", "changes", "measures"),
    [
        (prices, {"market.bandwidth_mhz": 2}, {("hybrid", "SO"), ("buyer", 5), ("demand", 3)}),
        (prices, {"devices.energy_cost": 0.001}, {("seller", 5), "supply"}),
        (trust, {"trust.model": "beta"}, {("price", (0.5, 0.5)), ("η", 100)}),
        (trust, {"trust.steepness": 5}, {("η", 50)}),
        (trust, {"devices.unreliable_range": [0.1, 0.2]}, {("price", (0.5, 1.0))}),
    ],
)
def test_a_setting_reaches_the_experiments_that_it_concerns(experiment, changes, measures):
    assert measures <= differing(
        experiment.run(1, PAPER), experiment.run(1, settings_with(changes))
    )


@pytest.mark.slow
def test_the_users_scheme_is_compared_with_the_built_in_ones(tmp_path, monkeypatch):
    (tmp_path / "idle_scheme.py").write_text("def idle(links):\n    return []\n")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(schemes, "SELLERS", (3,))
    settings = settings_with({"scheme": "idle_scheme:idle"})
    assert schemes.run(1, settings)["idle_scheme:idle", "matches"] == [0]
    assert reconfiguration.run(1, settings, repeats=1)["idle_scheme:idle", "utility"] == [0] * 6
