import tomllib
from pathlib import Path

import msgspec
import pytest
import tomli_w

from cdna import InputError
from cdna.runs.folder import RunFolder
from cdna.settings import (
    LIVE_DEFAULTS,
    Settings,
    changed,
    committed_form,
    default_settings,
    load_settings,
    resuming_defaults,
)

RELEASE_1 = Path(__file__).parents[1] / "stored/run-1/settings.toml"


def loaded(folder, text, defaults=None):
    (folder / "settings.toml").write_text(text)
    return load_settings(folder / "settings.toml", defaults)


def test_a_complete_file_of_release_1_keeps_that_releases_behaviour():
    settings, old = load_settings(RELEASE_1), default_settings(1)
    assert (settings.market, settings.devices) == (old.market, old.devices)
    assert (settings.market.accounting, settings.market.search) == ("paper", "warm_start")


def test_a_partial_file_takes_the_current_defaults_for_the_rest_of_its_tables(tmp_path):
    settings = loaded(tmp_path, "market.range_m = 300\ndevices.scatter_m = 0")
    assert (settings.market.accounting, settings.devices.max_price_share) == ("cash", 1)


def test_a_new_setting_can_be_added_to_a_file_of_release_1(tmp_path):
    table = tomllib.loads(RELEASE_1.read_text())
    table["market"]["accounting"] = "cash"
    market = loaded(tmp_path, tomli_w.dumps(table)).market
    assert (market.accounting, market.search) == ("cash", "warm_start")


@pytest.mark.parametrize(
    ("text", "live", "replayed", "revision"),
    [
        ("", "hardened", "paper", 2),
        ("version = 2\ntrust.prior = 0.8", "hardened", "paper", 2),
        ("trust.hardened_revision = 1", "hardened", "paper", 1),
        ("trust.model = 'paper'", "paper", "paper", 2),
        ("trust.model = 'beta'", "beta", "beta", 2),
        ("version = 1", "paper", "paper", 1),
        ("version = 1\ntrust.model = 'hardened'", "hardened", "hardened", 1),
        (RELEASE_1.read_text(), "paper", "paper", 1),
        (
            "version = 2\n" + RELEASE_1.read_text().replace('model = "paper"', ""),
            "hardened",
            "paper",
            2,
        ),
    ],
    ids=lambda value: str(value)[:40],
)
def test_only_a_live_market_of_version_2_defaults_to_hardened(
    text, live, replayed, revision, tmp_path
):
    found = [loaded(tmp_path, text, defaults).trust for defaults in (LIVE_DEFAULTS, None)]
    assert [trust.model for trust in found] == [live, replayed]
    assert {trust.hardened_revision for trust in found} == {revision}


@pytest.mark.parametrize("name", ["run-1", "run-3", "hardened-1"])
@pytest.mark.parametrize("defaults", [None, LIVE_DEFAULTS], ids=["replay", "live"])
def test_a_stored_runs_file_gives_the_settings_that_it_ran_with(name, defaults):
    run = RELEASE_1.parents[1] / name
    assert load_settings(run / "settings.toml", defaults) == RunFolder(run).manifest().settings


@pytest.mark.parametrize("version", [1, 2])
def test_settings_are_read_back_as_they_were_written(version, tmp_path):
    settings = default_settings(version)
    assert loaded(tmp_path, settings.to_toml()) == settings
    assert loaded(tmp_path, f"version = {version}") == settings
    assert (settings == Settings()) == (version == 2)


@pytest.mark.parametrize(
    ("line", "named"),
    [
        ("version = 3", "Upgrade"),
        ("version = 'new'", "version"),
        ("market.accounting = 'accrual'", "accounting"),
        ("market.offload_value = -1", "offload_value"),
        ("trust.hardened_revision = 3", "hardened_revision"),
        ("market.keep_bonus = nan", "keep_bonus"),
        ("devices.max_price_share = -1", "max_price_share"),
    ],
)
def test_a_bad_value_is_named(line, named, tmp_path):
    with pytest.raises(InputError, match=named):
        loaded(tmp_path, line)


@pytest.mark.parametrize("name", ["run-1", "run-3"])
def test_a_run_from_before_revision_2_resumes_with_the_defaults_that_it_had(name):
    begun = RunFolder(RELEASE_1.parents[1] / name).manifest().settings
    assert load_settings(None, resuming_defaults(begun), scheme=begun.scheme) == begun


def test_a_root_covers_no_setting_that_the_stored_evidence_lacks():
    run = RELEASE_1.parents[1] / "run-3"
    written = tomllib.loads((run / "settings.toml").read_text())
    del written["version"]
    committed = committed_form(RunFolder(run).manifest().settings)
    assert msgspec.msgpack.encode(committed) == msgspec.msgpack.encode(written)


@pytest.mark.parametrize(
    "change",
    [{"trust.hardened_revision": 1}, {"trust.hardened_revision": 2}, {"cheats.wide_gang": 1}],
)
def test_committed_settings_are_read_back_whole(change):
    settings = changed(Settings(), change)
    assert msgspec.convert(committed_form(settings), Settings) == settings
