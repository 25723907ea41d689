import json
import subprocess
import sys
from datetime import UTC, datetime

import pandas as pd
import pytest

import cdna
import cdna_app
from cdna.settings import Settings
from cdna.study.inputs import chosen_trace
from tests.support.command import cdna as command
from tests.support.command import refusal
from tests.support.traces import CLEAN, PAIR


@pytest.fixture
def pair(tmp_path):
    (tmp_path / "pair.csv").write_text(PAIR)
    return tmp_path / "pair.csv"


def test_the_library_gives_the_commands_summary_from_a_frame(small_trace, small_run):
    due = json.loads((small_run / "summary.json").read_text()) | {"chain": None}
    frame = pd.read_csv(small_trace, parse_dates=["start", "end"]).sample(frac=1, random_state=0)
    assert cdna.replay(frame).summary == due


@pytest.mark.parametrize(
    "change",
    [
        lambda f: f,
        lambda f: f.set_index("user"),
        lambda f: f.convert_dtypes(),
        lambda f: f.astype({"user": "category", "lat": "float32", "lon": "float32"}),
        lambda f: f.assign(start=f.start.dt.tz_localize("UTC").dt.tz_convert("Asia/Tokyo")),
        lambda f: f.assign(duration=f.pop("end") - f.start),
        lambda f: f.assign(bytes=pd.array([None] * 3, "Int64"), role=None),
        lambda f: pd.concat([f, pd.DataFrame({"user": ["no times"]})]),
        lambda f: [f[:1], f[1:]],
    ],
)
def test_a_frame_is_read_as_its_file_is(tmp_path, change):
    (path := tmp_path / "t.csv").write_text(CLEAN)
    frame = pd.read_csv(path, dtype={"user": str}, parse_dates=["start", "end"])
    read = (chosen_trace(each, Settings(), {}).fingerprint() for each in (path, change(frame)))
    assert next(read) == next(read)


def test_settings_can_be_given_in_every_way(pair, tmp_path):
    (tmp_path / "s.toml").write_text('channels = 2\ntrust.model = "beta"\nround_s = 60')
    first = cdna.replay(str(pair), tmp_path / "s.toml")
    assert (first.settings["channels"], first.summary["rounds"]) == (2, 20)
    for arguments in (
        {"settings": {"channels": 2, "trust.model": "beta"}, "round": 60},
        {
            "settings": {"channels": 9, "trust": {"model": "beta"}},
            "set": ["channels=2", "round_s=60"],
        },
        {"settings": first.settings},
    ):
        assert cdna.replay(pair, **arguments).settings == first.settings


def test_the_command_sets_one_setting_at_a_time(pair, tmp_path):
    texts = (
        "market.range_m=300",
        "trust.model=none",
        "devices.plans_gb=[5, 7.5]",
        "trust.prior=.6",
    )
    command(
        "replay", pair, "--out", tmp_path / "r", "--ledger", "none", *(f"--set={t}" for t in texts)
    )
    settings = cdna.open_run(tmp_path / "r").settings
    assert [settings[text.split("=")[0]] for text in texts] == [300, "none", (5, 7.5), 0.6]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("market.rang_m=3", '--set: unknown field "rang_m" in market. Did you mean "range_m"?'),
        ("markt.range_m=3", 'Did you mean "market.range_m"?'),
        ("channels=many", 'channels is "many". It must be a whole number'),
        ("channels=2\nseed=3", "It must be a whole number"),
        ("channels=2026-01-01", "It must be a whole number"),
        ("channels", "is not KEY=VALUE"),
        ("trust=3", "It must be a set of named fields"),
    ],
)
def test_a_bad_assignment_is_refused(pair, text, message):
    assert message in refusal("inspect", pair, "--set", text)


def test_a_wrong_argument_is_named(pair):
    with pytest.raises(TypeError, match='Did you mean "sellers"'):
        cdna.replay(pair, seller="x.csv")
    with pytest.raises(cdna.InputError, match="a path or a DataFrame, not dict"):
        cdna.replay({"user": ["a"]})
    with pytest.raises(cdna.InputError, match="needs the `out=`"):
        cdna.replay(pair, resume=True)


def test_a_run_is_kept_only_if_it_is_given_a_folder(pair, tmp_path, monkeypatch):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    run = cdna.replay(pair, since=datetime(2026, 3, 25, 9, 10, tzinfo=UTC))
    assert (run.path, list(tmp_path.iterdir()), len(run.trades)) == (None, [pair], 2)

    kept = cdna.replay(pair, out=tmp_path / "run")
    assert (kept.path / "report.html").exists()
    assert cdna.replay(pair, out=kept.path, resume=True).summary == kept.summary
    with pytest.raises(cdna.InputError, match="already holds a run"):
        cdna.replay(pair, out=kept.path)


def test_the_application_adds_a_ledger_to_the_same_call(pair, tmp_path):
    run = cdna_app.replay(pair, {"channels": 2}, out=tmp_path / "run", ledger="embedded")
    verdict = command("audit", "verify", run.path, "--json").json
    assert verdict["digest"] == cdna.replay(pair, {"channels": 2}).summary["digest"]


def test_importing_the_library_loads_neither_pandas_nor_dask():
    program = "import cdna, sys; cdna.replay, cdna.clear; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", program], text=True).split()
    assert "cdna.study.replaying" in loaded
    assert {"pandas", "dask", "distributed"}.isdisjoint(loaded)
