import json
import random
import resource
import time

import pytest

from tests.support.command import cdna, start, wait_for

pytestmark = pytest.mark.slow


def summary_of(run):
    return json.loads((run / "summary.json").read_text())


def size(path):
    return path.stat().st_size if path.exists() else 0


def kill_when(condition, *arguments, delay_s=0.0):
    with start(*arguments) as process:
        wait_for(lambda: process.poll() is not None or condition())
        time.sleep(delay_s)
        process.kill()


def assert_resumes_to(due, trace, run):
    assert cdna("replay", trace, "--out", run, "--resume", "--json").json == due
    verdict = cdna("audit", "verify", run, "--json").json
    assert (verdict["trades"], verdict["digest"]) == (due["trades"], due["digest"])


@pytest.mark.parametrize("file", ["", "run.json", "chain.sqlite", "index.sqlite"])
def test_a_replay_killed_as_any_file_appears_resumes(small_trace, small_run, tmp_path, file):
    run = tmp_path / "run"
    kill_when((run / file).exists, "replay", small_trace, "--out", run)
    assert_resumes_to(summary_of(small_run), small_trace, run)


@pytest.mark.xdist_group("live")  # Which has the day at hand.
def test_a_day_killed_again_and_again_ends_as_an_undisturbed_one(day, tmp_path):
    (trace, calm), run, chance = day, tmp_path / "run", random.Random(0)
    due, whole = summary_of(calm), size(calm / "chain.sqlite")

    for share in sorted(chance.uniform(0.05, 0.9) for _ in range(2)):
        kill_when(
            lambda share=share: size(run / "chain.sqlite") > share * whole,
            *("replay", trace, "--out", run, "--resume"),
            delay_s=chance.uniform(0, 0.1),
        )
        assert not (run / "summary.json").exists()

    assert 0 < cdna("audit", "verify", run, "--json").json["trades"] < due["trades"]
    assert_resumes_to(due, trace, run)


@pytest.mark.parametrize("room", [500, 30_000, 100_000])
def test_a_full_disk_gives_a_clear_error_and_a_run_that_resumes(
    small_trace, small_run, tmp_path, room
):
    def limit_files():
        resource.setrlimit(resource.RLIMIT_FSIZE, (room, room))

    with start("replay", small_trace, "--out", tmp_path, preexec_fn=limit_files) as process:
        _, error = process.communicate()

    assert process.returncode == 2
    assert "space on its disk" in error
    assert "--resume" in error
    assert_resumes_to(summary_of(small_run), small_trace, tmp_path)
