import json
import random
import shutil

import pytest
from filelock import FileLock

from tests.support.command import cdna, refusal


def replay(trace, out, *options):
    return cdna("replay", trace, "--out", out, "--json", *options).json


@pytest.mark.slow
def test_the_digest_follows_from_the_sessions_and_the_seed_alone(shared, tmp_path):
    header, *rows = (shared / "data/shanghai-sessions.csv").read_text().splitlines()
    random.Random(0).shuffle(rows)
    (tmp_path / "shuffled.csv").write_text("\n".join([header, *rows]))

    summary = replay(shared / "data/shanghai-sessions.xlsx", tmp_path / "xlsx")
    twin = replay(shared / "data/shanghai-sessions.csv", tmp_path / "csv")
    shuffled = replay(tmp_path / "shuffled.csv", tmp_path / "shuffled", "--ledger", "none")
    reseeded = replay(
        tmp_path / "shuffled.csv", tmp_path / "other", "--ledger", "none", "--seed", 1
    )

    assert summary["digest"] == twin["digest"] == shuffled["digest"] != reseeded["digest"]
    assert summary["chain"] == twin["chain"]
    assert (summary["rows_read"], summary["rows_skipped"]) == (1000, {"zero_length": 21})
    verdict = cdna("audit", "verify", tmp_path / "xlsx", "--json").json
    assert (verdict["digest"], verdict["trades"]) == (summary["digest"], summary["trades"])


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_buyers_receive_more_of_what_they_agreed_with_trust_on(small_trace, tmp_path, seed):
    def delivered_share(model):
        settings = tmp_path / f"{model}.toml"
        settings.write_text(
            f'seed = {seed}\ndevices.unreliable_share = 0.3\ntrust.model = "{model}"'
        )
        summary = replay(small_trace, tmp_path / model, "--settings", settings, "--ledger", "none")
        return summary["delivered_gb"] / summary["volume_gb"]

    assert delivered_share("paper") > delivered_share("none")


def test_a_runs_settings_file_repeats_the_run(small_trace, tmp_path):
    first = replay(small_trace, tmp_path / "a", "--seed", 5, "--round", 600, "--ledger", "none")
    settings = tmp_path / "a/settings.toml"
    assert replay(small_trace, tmp_path / "b", "--settings", settings, "--ledger", "none") == first


@pytest.mark.parametrize("role", ["buyer", "seller"])
def test_a_trace_with_one_side_is_a_valid_and_empty_market(tmp_path, role):
    (tmp_path / "t.csv").write_text(f"user,start,end,x,y,role\na,0,600,0,0,{role}\n")
    assert replay(tmp_path / "t.csv", tmp_path / "run")["trades"] == 0
    assert cdna("audit", "verify", tmp_path / "run", "--json").json["ok"]


def test_a_buyer_takes_no_more_than_the_bytes_in_its_trace(tmp_path):
    rows = "b,0,600,0,0,buyer,2000000\ns,0,600,20,0,seller,\n"
    (tmp_path / "t.csv").write_text("user,start,end,x,y,role,bytes\n" + rows)
    assert replay(tmp_path / "t.csv", tmp_path / "run", "--ledger", "none")["volume_gb"] == 0.002


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ("sead = 1", 'unknown field "sead". Did you mean "seed"?'),
        ("bandwidth_mhz = 1", "It belongs under market"),
        ("[trust]\nprior = nan", "trust.prior is NaN"),
        ("[devices]\nplans_gb = [-1]", "devices.plans_gb[0] is -1"),
        ('scheme = "best"', 'unknown scheme "best"'),
        ("[trust", "not valid TOML"),
    ],
)
def test_a_bad_setting_is_named_before_anything_is_written(
    small_trace, tmp_path, settings, message
):
    path = tmp_path / "settings.toml"
    path.write_text(settings)
    assert message in refusal("replay", small_trace, "--out", tmp_path / "run", "--settings", path)
    assert not (tmp_path / "run").exists()


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.name != ".lock"}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ([], "already holds a run"),
        (["--resume", "--seed", 1], "seed was 0 and is now 1"),
        (["--resume", "--ledger", "none"], "was begun with --ledger embedded"),
    ],
)
def test_a_run_is_never_overwritten(small_trace, small_run, tmp_path, options, message):
    run = shutil.copytree(small_run, tmp_path / "run")
    assert message in refusal("replay", small_trace, "--out", run, *options)
    assert contents(run) == contents(small_run)


def test_resuming_with_another_trace_is_refused(small_trace, small_run, tmp_path):
    (tmp_path / "t.csv").write_text("\n".join(small_trace.read_text().splitlines()[:50]))
    assert "another trace" in refusal("replay", tmp_path / "t.csv", "--out", small_run, "--resume")


def test_a_folder_of_other_files_is_left_alone(small_trace, tmp_path):
    (tmp_path / "thesis.txt").write_text("mine")
    assert "holds no run" in refusal("replay", small_trace, "--out", tmp_path, "--resume")
    assert contents(tmp_path) == {"thesis.txt": b"mine"}


def test_a_second_writer_is_refused(small_trace, tmp_path):
    with FileLock(tmp_path / ".lock"):
        assert "another process" in refusal("replay", small_trace, "--out", tmp_path, "--resume")


def test_the_demo_keeps_a_run_that_verifies(tmp_path):
    summary = cdna("demo", "--out", tmp_path / "run", "--json").json
    assert summary == json.loads((tmp_path / "run/summary.json").read_text())
    assert (
        cdna("audit", "verify", tmp_path / "run", "--json").json["trades"] == summary["trades"] > 0
    )
