import os
import signal
import socket
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import pytest

from tests.support.command import cdna, refusal, start, wait_for
from tests.support.live_web import LiveApi
from tests.support.services import dev_broker


def children(process):
    """Return each child's command line by its process id."""
    ids = Path(f"/proc/{process.pid}/task/{process.pid}/children").read_text().split()
    return {int(n): Path(f"/proc/{n}/cmdline").read_text().split("\0") for n in ids}


@contextmanager
def demo(tmp_path):
    """Start the command, and check afterwards that it has left no file."""
    dev_broker(tmp_path)
    env = os.environ | {"TMPDIR": str(tmp_path)}
    with start("demo", "--live", "--port", 0, env=env, cwd=tmp_path) as process:
        try:
            yield process
        finally:
            process.kill()
    assert list(tmp_path.iterdir()) == []


def assert_ended(ids):
    assert ids
    assert [n for n in ids if Path(f"/proc/{n}").exists()] == []


@pytest.mark.slow
def test_the_live_demo_matches_a_visitor_records_the_trade_and_ends_cleanly(tmp_path):
    with demo(tmp_path) as process:
        url = process.stdout.readline().strip()
        assert url, process.stderr.read()
        api, started = LiveApi(url), children(process)
        command = next(line for line in process.stderr if "echo" in line) + next(process.stderr)
        path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
        env = os.environ | {"PATH": path, "no_proxy": "*"}
        with api.stream("main/events") as stream:
            subprocess.run(command, shell=True, check=True, env=env)
            match = stream.first("match", buyer="you", seller="kiosk")
            assert stream.first("score")["user"].startswith("phone-")
            trade = f"/api/runs/{api.get('/api/live')['run']}/trades/main-{match['trade']}"
            wait_for(lambda: api.request(trade).ok, 30)
            assert match["buyer_address"] == api.get(trade)["buyer_address"]
            assert api.get(trade.replace("/trades/", "/receipts/") + "/check")["ok"]
            assert api.get("/api/live/health")["ok"]
            process.send_signal(signal.SIGINT)
            assert process.wait(60) == 0
        assert process.stdout.read() == ""
        assert "Traceback" not in process.stderr.read()
        assert_ended(started)


@pytest.mark.slow
def test_sigterm_during_the_start_leaves_nothing_behind(tmp_path):
    with demo(tmp_path) as process:
        wait_for(lambda: list(tmp_path.glob("*/kafka.log")))
        started = wait_for(lambda: children(process))
        process.terminate()
        assert process.wait(60) == 0
        assert_ended(started)


@pytest.mark.slow
def test_a_worker_that_dies_ends_the_demo_with_its_name(tmp_path):
    with demo(tmp_path) as process:
        next(line for line in process.stderr if line.startswith("Waiting"))
        started = children(process)
        os.kill(next(n for n in started if "recorder" in started[n]), signal.SIGKILL)
        assert process.wait(60) == 3
        assert "the recorder worker ended with status -9" in process.stderr.read()
        assert_ended(started)


def test_options_of_the_other_kind_of_demo_are_refused():
    assert "Leave out --out and --json" in refusal("demo", "--live", "--json")
    assert "Leave out --out and --json" in refusal("demo", "--live", "--out", "run")
    assert "Add --live" in refusal("demo", "--port", 0)


@pytest.mark.slow
def test_a_port_in_use_is_refused_before_anything_starts():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        error = cdna("demo", "--live", "--port", taken.getsockname()[1], status=3).err
    assert "Pass another --port" in error
    assert "Starting" not in error
