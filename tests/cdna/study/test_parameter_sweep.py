import json
import socket
import subprocess
import sys
import textwrap
from contextlib import ExitStack
from pathlib import Path

import pandas as pd
import psutil
import pytest
from distributed import Client
from pandas.testing import assert_frame_equal

import cdna
from cdna.study import inputs
from tests.support.command import cdna as command
from tests.support.command import refusal, start, wait_for
from tests.support.traces import PAIR

pytestmark = pytest.mark.slow

TOWN = Path(__file__).parents[2] / "stored/town.csv"
SCHEMES = """
    import os, pathlib, time

    def first(links):
        return range(len(links))

    def raises(links):
        raise KeyError("=1+1")

    def crashes(links):
        os._exit(1)

    def waits(links):
        '''Say which process runs this, and go on only when the test allows it.'''
        folder = pathlib.Path(__file__).parent
        (folder / f"pid-{os.getpid()}").touch()
        while not (folder / "go").exists():
            time.sleep(0.02)
        return first(links)
"""


@pytest.fixture
def here(tmp_path, monkeypatch):
    """A working directory with a trace and a module of schemes."""
    (tmp_path / "pair.csv").write_text(PAIR)
    (tmp_path / "mine.py").write_text(textwrap.dedent(SCHEMES))
    monkeypatch.chdir(tmp_path)
    return tmp_path


def finished(process):
    out, err = process.communicate(timeout=300)
    assert out, err
    return process.returncode, json.loads(out), err


def waiting_pids(sweep, folder):
    assert sweep.poll() is None, sweep.stderr.read()
    return [int(path.name[4:]) for path in folder.glob("pid-*")]


def test_one_digest_from_the_command_the_library_and_both_kinds_of_cluster(here, tmp_path_factory):
    """The cluster's processes have another directory, so the trace and the scheme must be sent."""
    options = ("--vary", "scheme=distributed,mine:waits", "--vary", "channels=1,3", "--seeds", 2)
    elsewhere = tmp_path_factory.mktemp("cluster")
    with ExitStack() as stack:

        def dask(*arguments):
            line = [sys.executable, "-m", "dask", *arguments, "--host", "127.0.0.1"]
            line += ["--scheduler-file", "s.json", "--dashboard-address", "127.0.0.1:0"]
            process = subprocess.Popen(line, cwd=elsewhere, stderr=subprocess.DEVNULL)
            stack.callback(process.wait)
            stack.callback(process.kill)
            return process

        dask("scheduler", "--port", "0", "--no-dashboard")
        workers = [dask("worker", "--no-nanny", "--nthreads", "1") for _ in range(2)]
        client = Client(scheduler_file=str(elsewhere / "s.json"), timeout=120, set_as_default=False)
        address = stack.enter_context(client).scheduler.address
        client.wait_for_workers(2, timeout=120)

        sweep = start("sweep", TOWN, *options, "--out", "far", "--scheduler", address, "--json")
        stack.callback(sweep.kill)
        victim = wait_for(lambda: waiting_pids(sweep, here))[0]
        next(worker for worker in workers if worker.pid == victim).kill()
        (here / "go").touch()
        status, answer, err = finished(sweep)
        assert (status, answer["runs"], answer["failed"]) == (0, 8, 0), err
        left = client.run(lambda dask_worker: list(dask_worker.plugins))
        assert not [name for names in left.values() for name in names if "cdna" in name]

    assert finished(start("sweep", TOWN, *options, "--out", "near", "--json"))[0] == 0
    assert (here / "near/results.csv").read_text() == (here / "far/results.csv").read_text()
    digests = pd.read_csv("far/results.csv").set_index(["scheme", "channels", "seed"])["digest"]
    assert digests.is_unique
    one = ("--seed", 1, "--set", "channels=3", "--out", "run", "--json")
    assert (
        digests["distributed", 3, 1]
        == command("replay", TOWN, *one).json["digest"]
        == cdna.replay(TOWN, {"channels": 3}, seed=1).summary["digest"]
    )


def test_a_killed_sweep_leaves_no_process_and_resumes_with_the_runs_it_lacks(here):
    plain = ("sweep", "pair.csv", "--workers", 1, "--out", "s")
    line = (*plain, "--vary", "scheme=nearest,mine:waits")
    sweep = start(*line)
    try:
        wait_for(lambda: waiting_pids(sweep, here))
        family = [sweep, *psutil.Process(sweep.pid).children(recursive=True)]
        sockets = [s for member in family for s in psutil.Process(member.pid).net_connections()]
        assert {s.laddr.ip for s in sockets if s.status == "LISTEN"} == {"127.0.0.1"}
        assert "another process is writing this sweep" in refusal(*plain, "--resume")
    finally:
        sweep.kill()
    sweep.communicate(timeout=60)  # This ends only when every process has closed the pipes.
    with (here / "s/runs.jsonl").open("a") as log:
        log.write('\n["cut sho')
    (here / "go").touch()

    assert "already holds a sweep" in refusal(*plain)
    assert "channels was 5 and is now 2" in refusal(*plain, "--resume", "--set", "channels=2")
    assert "Resume with those keys" in refusal(*plain, "--resume")
    status, answer, err = finished(start(*line, "--resume", "--seeds", 2, "--json"))
    assert (status, answer["runs"], answer["failed"]) == (0, 4, 0), err
    assert (here / "s/runs.jsonl").read_text().count('"digest"') == 4


def test_a_run_that_fails_or_kills_its_worker_is_reported_and_loses_no_other(here):
    schemes = "scheme=mine:raises,mine:crashes,mine:first,nearest"
    status, answer, err = finished(
        start("sweep", "pair.csv", "--vary", schemes, "--out", "s", "--json")
    )
    raised, crashed, *others = answer["rows"]
    assert (status, answer["failed"]) == (1, 2)
    assert raised["error"] == "KeyError: '=1+1' (in raises, line 8)"
    assert "process died" in crashed["error"]
    assert [(row["error"], row["trades"]) for row in others] == [(None, 4)] * 2
    assert "The run with scheme=mine:raises, seed=0 failed" in err
    assert "Traceback" not in err
    assert "process died" in (here / "s/report.html").read_text()


def test_the_table_is_the_folders_and_a_registered_scheme_reaches_the_workers(here, monkeypatch):
    cdna.register_scheme("last", lambda links: range(len(links))[::-1])
    reads, done, read_trace = [], [], inputs.read_trace
    monkeypatch.setattr(inputs, "read_trace", lambda *how: reads.append(how) or read_trace(*how))
    vary = {"scheme": ["last"], "devices.plans_gb": [[10], [20, 50]], "trust.model": ["none"]}
    arguments = {"out": "s", "workers": 1, "progress": lambda *counts: done.append(counts)}
    table = cdna.sweep(pd.read_csv("pair.csv"), vary, 2, **arguments)

    assert (len(reads), done) == (1, [(n, 4) for n in range(5)])
    assert list(table)[:4] == [*vary, "seed"]
    assert table["devices.plans_gb"].tolist() == ["[10.0]"] * 2 + ["[20.0, 50.0]"] * 2
    assert table["error"].isna().all()
    assert_frame_equal(table, pd.read_csv("s/results.csv"), check_dtype=False)
    assert_frame_equal(table, cdna.sweep("pair.csv", vary, 2, resume=True, **arguments))
    assert done[5:] == [(4, 4)]


def test_a_scheduler_that_does_not_answer_is_a_service_error(here, monkeypatch):
    monkeypatch.setattr("cdna.study.cluster._CONNECT_S", 0.2)
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{unused.getsockname()[1]}"
        err = command("sweep", "pair.csv", "--out", "s", "--scheduler", address, status=3).err
    assert "no Dask scheduler answers" in err
    assert "HOST:PORT" in refusal("sweep", "pair.csv", "--out", "t", "--scheduler", "what://x")
