import tomllib
from pathlib import Path

import pytest
import tomli_w

from cdna import InputError
from cdna.settings import Settings, default_settings, load_settings

RELEASE_1 = Path(__file__).parents[1] / "stored/run-1/settings.toml"


def loaded(folder, text):
    (folder / "settings.toml").write_text(text)
    return load_settings(folder / "settings.toml")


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
        ("market.keep_bonus = nan", "keep_bonus"),
        ("devices.max_price_share = -1", "max_price_share"),
    ],
)
def test_a_bad_value_is_named(line, named, tmp_path):
    with pytest.raises(InputError, match=named):
        loaded(tmp_path, line)
