"""`cdna spectrum`, and `--spectrum` on the commands that take a trace."""

import tomllib

import pytest

import cdna as library
from tests.support.command import cdna, refusal
from tests.support.spectrum import recording, written

TRACE = "user,start,end,x,y,role\n" + "".join(
    f"{role}{at},2026-03-14 09:00,2026-03-14 09:20,{20 * at},{y},{role}\n"
    for at in range(4)
    for role, y in (("buyer", 0), ("seller", 30))
)


@pytest.fixture
def trace(tmp_path):
    return written(tmp_path, TRACE, "trace.csv")


@pytest.fixture
def sweeps(tmp_path):
    return written(tmp_path, recording({0: ".#.", 10: ".#.", 20: ".#.", 30: ".##"}))


def test_the_command_prints_each_channels_availability(sweeps):
    found = cdna("spectrum", sweeps, "--band", "471:474", "--json").json
    assert (found["sweeps"], found["threshold_db"]) == (4, -64)
    assert found["channels"] == [
        {"low_mhz": 471, "high_mhz": 472, "availability": 0},
        {"low_mhz": 472, "high_mhz": 473, "availability": 0.75},
        {"low_mhz": 473, "high_mhz": 474, "availability": None},
    ]
    last = cdna("spectrum", sweeps).out.splitlines()[-1]
    assert list(map(float, last.split())) == [2, 472, 473, 0.75]


def test_the_waterfall_shows_the_channels_and_replaces_no_input(sweeps, tmp_path):
    figure = written(tmp_path, "old", "waterfall.svg")
    assert "Replaced" in cdna("spectrum", sweeps, "--out", figure).err
    assert all(text in figure.read_text() for text in ("ch 2", "75%", "<image"))
    misnamed = written(tmp_path, sweeps.read_text(), "sweeps.png")
    assert "is an input" in refusal("spectrum", misnamed, "--out", misnamed)
    assert ".png, .svg or .pdf" in refusal("spectrum", sweeps, "--out", tmp_path / "w.jpg")


def test_a_channel_that_is_always_busy_carries_no_trade(trace, sweeps):
    assert set(library.replay(trace, spectrum=sweeps).trades["channel"]) == {0, 2}
    all_idle = library.replay(trace, spectrum=sweeps, threshold_db=-30)
    assert set(all_idle.trades["channel"]) == {0, 1, 2}


def test_a_run_lists_its_channels_as_measured_and_resumes_with_no_others(trace, sweeps, tmp_path):
    replay = "replay", trace, "--out", tmp_path / "run", "--ledger", "none", "--spectrum", sweeps
    output = cdna(*replay, "--json")
    (sentence,) = output.json["measured"]
    assert "3 channels of 1 MHz" in sentence
    assert "repeats" in output.err
    assert [each for each in output.json["assumed"] if "channel" in each] == []
    assert f"<li>{sentence}</li>" in (tmp_path / "run/report.html").read_text()
    assert tomllib.loads((tmp_path / "run/settings.toml").read_text())["channels"] == 3
    assert cdna("inspect", trace, "--spectrum", sweeps, "--json").json["measured"] == [sentence]
    cdna(*replay, "--resume", "--settings", tmp_path / "run/settings.toml")
    assert "another trace" in refusal(*replay, "--resume", "--threshold-db", -30)


def test_an_option_that_would_have_no_effect_is_refused(trace, sweeps, tmp_path):
    given = trace, "--spectrum", sweeps
    assert "--set channels=3" in refusal("inspect", *given, "--set", "channels=5")
    assert "go with --spectrum" in refusal("inspect", trace, "--band", "470:472")
    assert "no effect" in refusal(
        "sweep", *given, "--vary", "channels=1,3", "--out", tmp_path / "s"
    )


def test_a_width_that_is_not_the_links_bandwidth_is_listed_as_assumed(trace, sweeps):
    shown = cdna("inspect", trace, "--spectrum", sweeps, "--channel-mhz", 1.5).out
    assert "bandwidth of 1 MHz, and not the measured 1.5 MHz" in shown


@pytest.mark.slow
def test_a_parameter_sweeps_workers_get_the_measured_channels(trace, sweeps):
    vary = {"devices.track_gap_s": [700]}
    table = library.sweep(trace, vary, spectrum=[sweeps], workers=1)
    assert list(table["digest"]) == [library.replay(trace, spectrum=sweeps).summary["digest"]]
