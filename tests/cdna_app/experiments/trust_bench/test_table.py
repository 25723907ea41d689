import csv
from functools import partial

import numpy as np
import pytest

from cdna.model.behaviours import Behaviour
from cdna.settings import Settings, changed, differences
from cdna.simulation.population import Population
from cdna_app.experiments.trust_bench import runner, table, trial
from cdna_app.experiments.trust_bench.cases import BASE, Cell
from cdna_app.experiments.trust_bench.grids import GRIDS
from tests.support.command import cdna, refusal

USERS = [f"u{number}" for number in range(40)]


class Stub:
    """Stands in for the replay. An honest user earns 1, and a cheat what `earns` says."""

    def __init__(self):
        self.calls, self.earns = [], lambda settings: 0.5

    def __call__(self, settings, *, cheats_known):
        self.calls.append((settings, cheats_known))
        cheats = Population(USERS, settings).behaviour != Behaviour.HONEST
        earned = np.where(cheats, self.earns(settings), 1.0)
        received_gb = np.full(len(USERS), 1.0 if cheats_known else 1 / settings.cheats.swarm_size)
        return trial.Trial(cheats, received_gb, earned, 0.0, 1.0, 0.0)


@pytest.fixture
def stub(monkeypatch):
    monkeypatch.setattr(table, "thread_count", lambda: 1)
    monkeypatch.setattr(runner, "trial", stub := Stub())
    return stub


@pytest.fixture
def bench(tmp_path):
    return partial(cdna, "trust", "bench", "--runs", 1, "--out", tmp_path, "--model", "paper")


@pytest.fixture
def no_charts(monkeypatch):
    monkeypatch.setattr(table, "charts", lambda found: [])


@pytest.fixture
def short_day(monkeypatch):
    monkeypatch.setattr(trial, "HOURS", 2)


def searched(behaviour, **options):
    found = table.bench([3, 4], ["paper"], [behaviour], [0.3], **{"search_runs": 1} | options)
    return table.rows(found)[-1]


def test_a_trial_has_the_current_defaults_and_only_its_own_cheats():
    settings = Cell("ring", 0.3, "hardened").case(BASE, 0).settings
    assert {phrase.split()[0] for phrase in differences(Settings(), settings)} == {
        *("billing_period_s", "trust.model", "devices.unreliable_share", "cheats.ring")
    }
    assert (settings.devices.unreliable_share, settings.market.accounting) == (0, "cash")


def test_the_options_choose_the_rows_and_the_settings(stub, bench, no_charts):
    options = "--behaviour ring --behaviour unreliable --share 0.5 --share 0.2 --share 0.5"
    answer = bench(*options.split(), "--set", "trust.hardened_revision=1", "--json").json
    assert [(row["behaviour"], row["share"]) for row in answer["rows"]] == [
        *(("nobody", 0), ("ring", 0.5), ("ring", 0.2), ("unreliable", 0.5), ("unreliable", 0.2))
    ]
    assert {settings.trust.hardened_revision for settings, _ in stub.calls} == {1}
    assert (answer["rows"][0]["earned"], answer["rows"][0]["earned_margin"]) == (None, None)
    assert answer["measures"].keys() <= answer["rows"][0].keys()


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ("--behaviour swarms", 'Did you mean "swarm"?'),
        ("--behaviour nobody", "unknown behaviour"),
        ("--model papr", 'Did you mean "paper"?'),
        *((f"--share {share}", "above 0 and below 1") for share in (0, 1, 30, -0.1, "nan")),
        ("--set cheats.kept_shar=0.5", "kept_share"),
        ("--set cheats.kept_share=2", "kept_share"),
        ("--set trust.prior=0.1", "no newcomer could ever trade"),
        (
            "--set trust.model=paper",
            "--set: the bench sets trust.model for each trial. Use --model",
        ),
        ("--set cheats={ring=0.1}", "Use --behaviour and --share"),
        ("--search-runs 2", "without --adaptive"),
    ],
)
def test_a_bad_choice_is_refused_before_anything_is_run_or_written(stub, tmp_path, options, said):
    assert said in refusal("trust", "bench", "--out", tmp_path / "out", *options.split())
    assert (stub.calls, list(tmp_path.iterdir())) == ([], [])


@pytest.mark.slow
def test_a_measure_of_users_who_do_not_exist_is_null(short_day, bench):
    shares = "--share", 1e-9, "--share", 1 - 1e-9
    _, none, every = bench("--behaviour", "on_off", *shares, "--json").json["rows"]
    assert [name for name in table.MEASURES if none[name] is None] == ["earned"]
    assert [name for name in table.MEASURES if every[name] is None] == ["volume", "excluded"]
    assert (none["volume"], none["operator_cost"], none["operator_overpaid"]) == (1, 1, 0)


@pytest.mark.slow
def test_wash_traders_cost_the_operator_under_the_papers_model(short_day):
    nobody, washing = table.rows(table.bench([7], ["paper"], ["wash_trading"], [0.3]))
    assert (nobody["operator_cost"], nobody["operator_overpaid"]) == (1, 0)
    assert washing["operator_cost"] > 1.1
    assert washing["operator_overpaid"] > 0


@pytest.mark.slow
def test_all_that_the_operator_pays_for_faked_trades_is_overpaid(short_day):
    found = trial.trial(Cell("wash_trading", 1, "paper").case(BASE, 7).settings)
    assert found.received_gb.sum() == 0
    assert found.operator_overpaid == pytest.approx(found.operator_paid)
    assert found.operator_paid >= found.earned.sum() > 0


def test_the_search_reports_the_settings_that_earn_most(stub):
    stub.earns = lambda settings: settings.cheats.kept_share * settings.cheats.swarm_size
    row = searched("swarm")
    assert row["best_settings"] == {"cheats.kept_share": 0.9, "cheats.swarm_size": 12}
    measures = [row[name] for name in ("earned", "best_earned", "volume", "best_volume")]
    assert measures == pytest.approx([0.4, 10.8, 1 / 4, 1 / 12])


def test_the_best_settings_are_chosen_on_other_seeds_than_they_are_measured_on(stub):
    by_seed = {5: {1: 9, 3: 0, 12: 8}, 6: {1: 0, 3: 0, 12: 8}}
    measured = {1: 3, 3: 1, 12: 2}
    stub.earns = lambda s: by_seed.get(s.seed, measured)[s.cheats.identity_rounds]
    assert searched("fresh_wash_trading")["best_earned"] == 3
    assert searched("fresh_wash_trading", search_runs=2)["best_earned"] == 2


def test_settings_that_were_only_lucky_give_way_to_the_fixed_ones(stub):
    stub.earns = lambda s: s.cheats.identity_rounds ** (1.0 if s.seed == 5 else -1.0)
    row = searched("fresh_wash_trading")
    assert row["best_settings"] == {"cheats.identity_rounds": 3}
    assert row["best_earned"] == row["earned"] == pytest.approx(1 / 3)


def test_the_fixed_settings_are_searched_even_if_the_grid_lacks_them(stub):
    stub.earns = lambda s: (
        s.cheats.identity_rounds == 7 if s.seed == 5 else s.cheats.identity_rounds
    )
    row = searched("fresh_wash_trading", base=changed(BASE, {"cheats.identity_rounds": 7}))
    assert row["best_settings"] == {"cheats.identity_rounds": 7}


def test_every_behaviour_is_searched_and_no_trial_or_baseline_runs_twice(stub):
    assert tuple(GRIDS) == table.BEHAVIOURS
    stub.earns, progress = lambda settings: settings.cheats.kept_share, []
    table.bench(
        [0], ["none"], shares=[0.3], on_progress=lambda *now: progress.append(now), search_runs=1
    )
    assert progress[-1] == (len(stub.calls), len(set(stub.calls)))
    assert sum(known for _, known in stub.calls) == 1
    honest = [s for s, _ in stub.calls if not s.devices.unreliable_share + sum(s.cheats.shares())]
    assert [settings.trust.model for settings in honest] == ["none", "paper"]


def test_the_table_shows_the_best_settings_as_they_can_be_set(stub, bench, no_charts):
    stub.earns = lambda settings: settings.devices.unreliable_range[0]
    lines = bench("--behaviour", "unreliable", "--share", 0.3, "--adaptive").out.splitlines()
    assert lines[2].split()[-1] == "devices.unreliable_range=[0.8,0.9]"


def test_a_panel_has_no_more_models_than_it_can_tell_apart():
    entry = dict.fromkeys(table.MEASURES, np.ones(1))
    chart, *_ = table.charts({("ring", 0.3, f"model {n}"): entry for n in range(7)})
    assert [len(panel.series) for panel in chart.panels] == [6, 1]


@pytest.mark.slow
def test_a_real_search_finds_that_a_larger_swarm_earns_more(short_day, tmp_path):
    options = "--behaviour swarm --share 0.3 --model none --adaptive --json"
    options += " --set cheats.swarm_size=1"
    row = cdna("trust", "bench", "--runs", 1, "--out", tmp_path, *options.split()).json["rows"][-1]
    assert row["best_settings"]["cheats.swarm_size"] > 1
    assert row["best_earned"] > row["earned"]
    assert {path.stem for path in tmp_path.glob("*.png")} == set(table.MEASURES)
    with (tmp_path / "earned.csv").open() as file:
        drawn = {line["y_label"]: float(line["mean"]) for line in csv.DictReader(file)}
    assert drawn == pytest.approx({name: row[name] for name in ("earned", "best_earned")}, rel=1e-5)
