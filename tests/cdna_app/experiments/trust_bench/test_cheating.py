import csv
import json

import numpy as np
import pytest

from cdna.model.behaviours import CHEATING, Behaviour
from cdna.settings import CheatSettings, DeviceSettings, Settings
from cdna.simulation.population import Population
from cdna.trust.reputation import MODELS
from cdna_app.experiments.trust_bench import cases, table
from cdna_app.experiments.trust_bench.trial import town
from tests.support.command import cdna, refusal


@pytest.fixture(scope="module")
def replay(tmp_path_factory):
    """Replays the first 80 users of the bench's town, for four hours."""
    trace, sessions = tmp_path_factory.mktemp("town") / "town.csv", town(0).sessions
    sessions = sessions.take((sessions.user < 80) & (sessions.start_ms < 4 * 3600_000))
    with trace.open("w", newline="") as file:
        rows = csv.writer(file)
        rows.writerow(["user", "start", "end", "x", "y"])
        start_s, end_s = sessions.start_ms // 1000, sessions.end_ms // 1000
        x, y = 0.6 * sessions.x, 0.6 * sessions.y
        rows.writerows(zip(sessions.user, start_s, end_s, x, y, strict=True))

    def run(model, **cheats):
        folder = tmp_path_factory.mktemp("cheats")
        lines = ["billing_period_s = 3600", f"trust.model = '{model}'"]
        lines += [f"cheats.{name} = {share}" for name, share in cheats.items()]
        (folder / "settings.toml").write_text("\n".join(lines))
        cdna("replay", trace, "--settings", folder / "settings.toml", "--out", folder / "run")
        return folder / "run"

    return run


def test_behaviours_are_dealt_in_their_shares():
    settings = Settings(
        devices=DeviceSettings(unreliable_share=0.1), cheats=CheatSettings(ring=0.2, swarm=0.3)
    )
    behaviour = Population([f"u{n}" for n in range(5000)], settings).behaviour
    shares = {Behaviour(b).name: np.mean(behaviour == b) for b in set(behaviour)}
    due = {"UNRELIABLE": 0.1, "RING": 0.2, "SWARM": 0.3, "HONEST": 0.4}
    assert shares == pytest.approx(due, abs=0.02)


def test_shares_that_sum_to_more_than_everyone_are_refused(small_trace, tmp_path):
    (tmp_path / "s.toml").write_text("cheats.ring = 0.6\ncheats.swarm = 0.6")
    options = "--settings", tmp_path / "s.toml", "--out", tmp_path / "run"
    assert "cheats" in refusal("replay", small_trace, *options)


@pytest.mark.slow
@pytest.mark.parametrize("model", MODELS)
def test_the_audit_recomputes_every_model_among_all_kinds_of_cheats(replay, model):
    run = replay(model, **{behaviour.name.lower(): 0.05 for behaviour in CHEATING})
    assert cdna("audit", "verify", run, "--json").json["trades"] > 300


@pytest.mark.slow
@pytest.mark.parametrize(
    ("behaviour", "kind"), [("wash_trading", "wash"), ("ring", "ring"), ("swarm", "ring")]
)
def test_the_audit_lists_gangs_and_nobody_honest(replay, behaviour, kind):
    run = replay("paper", **{behaviour: 0.25})
    found = cdna("audit", "suspects", run, "--json").json["groups"]
    dishonest = json.loads((run / "run.json").read_text())["dishonest"]
    assert kind in {group["kind"] for group in found}
    assert {user for group in found for user in group["users"]} <= set(dishonest)
    assert all(group["rated_inside"] == 1 and group["trades"] >= 3 for group in found)


@pytest.mark.slow
@pytest.mark.xdist_group("live")  # Which has the day at hand.
def test_the_audit_suspects_nobody_in_a_day_without_cheats(day):
    assert cdna("audit", "suspects", day[1], "--json").json["groups"] == []


def measured(behaviour, share, changes=None):
    base = cases.base_settings(changes or {})
    found = table.bench([7], ["hardened"], [behaviour], [share], base=base)
    return found[behaviour, share, "hardened"]


@pytest.mark.slow
@pytest.mark.parametrize("behaviour", table.BEHAVIOURS)
def test_hardened_trust_holds_when_three_in_ten_cheat(behaviour):
    measures = measured(behaviour, 0.3)
    assert measures["volume"] >= 0.95
    assert measures["excluded"] <= 0.02
    assert measures["earned"] < 1


@pytest.mark.slow
def test_honest_users_go_on_trading_when_half_of_all_users_lie():
    old, new = (measured("bad_mouthing", 0.5, {"trust.hardened_revision": n}) for n in (1, 2))
    assert old["volume"] < 0.85 <= new["volume"]
    assert new["excluded"] <= 0.1 < old["excluded"]


@pytest.mark.slow
def test_new_identities_earn_nothing_by_faking_trades():
    assert measured("fresh_wash_trading", 0.3)["earned"] == pytest.approx(0, abs=1e-3)
    assert measured("fresh_wash_trading", 0.3, {"trust.hardened_revision": 1})["earned"] > 0.1


@pytest.mark.slow
def test_a_swarm_that_is_fair_to_outsiders_no_longer_earns_more_than_honesty():
    old, new = (
        measured("swarm", 0.3, {"cheats.kept_share": 0.9, "trust.hardened_revision": n})
        for n in (1, 2)
    )
    assert new["earned"] < 1 < old["earned"]


@pytest.mark.slow
def test_a_market_of_newcomers_with_no_cheats_loses_little_to_vesting():
    assert table.bench([7], ["hardened"], [], [])["nobody", 0, "hardened"]["volume"] >= 0.98
