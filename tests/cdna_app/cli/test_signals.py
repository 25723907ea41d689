"""One signal stops a command, even in code where Python would lose a KeyboardInterrupt."""

import os
import signal
import subprocess
import sys
from textwrap import dedent, indent

import pytest

import cdna as library
from tests.support.command import cdna, start, wait_for

SCRIPT = """
import ctypes, signal, sqlite3, sys, time
from cdna_app.cli import main

def press():
    signal.raise_signal(signal.{name})

def command():
    try:
{body}
        time.sleep(30)
        print("went on")
    finally:
        time.sleep(0.05)
        print("cleaned up")

main.run = lambda arguments: command()
main.main()
"""
PLACES = {
    "a finalizer": "type('Litter', (), {'__del__': lambda self: press()})()",
    "a callback from C": "ctypes.CFUNCTYPE(None)(press)()",
    "an exec": "exec('press()')",
    "a bare except": "try: press()\nexcept: pass",
    "a callback from SQLite": """
        db = sqlite3.connect(":memory:")
        db.set_progress_handler(press, 1)
        db.execute("SELECT 1")""",
    "two presses at once": "try: press()\nfinally: press()",
}


def stopped(script):
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (130, "")
    return done.stdout


@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM"])
@pytest.mark.parametrize("place", PLACES)
def test_a_signal_is_never_lost_and_the_cleaning_up_is_not_cut_short(place, name):
    body = indent(dedent(PLACES[place]), " " * 8)
    assert stopped(SCRIPT.format(name=name, body=body)) == "cleaned up\n"


def test_a_signal_waits_until_llvm_has_its_kernel():
    from llvmlite.binding import ExecutionEngine

    name = ExecutionEngine._raw_object_cache_getbuffer.__name__
    body = indent(f"def {name}(): press(); print('loaded')\n{name}()", " " * 8)
    assert stopped(SCRIPT.format(name="SIGINT", body=body)) == "loaded\ncleaned up\n"


def test_a_signal_while_the_command_is_being_imported_stops_it_quietly():
    stopped(
        "import signal, sys\n"
        "def press(event, details):\n"
        "    if event == 'import' and details[0] == 'typer': signal.raise_signal(signal.SIGINT)\n"
        "sys.addaudithook(press)\n"
        "from cdna_app.cli.main import main\n"
        "main()"
    )


def interrupt(*_, **__):
    raise KeyboardInterrupt


@pytest.mark.slow
def test_resume_is_mentioned_only_where_it_would_go_on(small_trace, tmp_path, monkeypatch):
    replay = ("replay", small_trace, "--out", tmp_path / "run", "--ledger", "none")
    with monkeypatch.context() as patch:
        patch.setattr("cdna.runs.loop.ReplayLoop.run", interrupt)
        patch.setattr("cdna.study.parameter_sweep._results", interrupt)
        assert "--resume" in cdna(*replay, status=130).err
        assert "--resume" in cdna("sweep", small_trace, "--out", tmp_path / "s", status=130).err
        assert cdna("demo", status=130).err.endswith("cdna: interrupted.\n")
        with pytest.raises(KeyboardInterrupt) as caught:
            library.replay(small_trace)
        assert not hasattr(caught.value, "__notes__")
        patch.setattr("cdna.study.replaying.chosen_inputs", interrupt)
        unread = cdna("replay", small_trace, "--out", tmp_path / "unread", status=130)
        assert unread.err.endswith("cdna: interrupted.\n")
    assert cdna(*replay, "--resume", "--json").json["trades"] > 0


@pytest.mark.slow
def test_ctrl_c_ends_a_replay_and_leaves_no_process(small_trace, tmp_path):
    replay = ("replay", small_trace, "--out", tmp_path / "run", "--speed", 1)
    with start(*replay, start_new_session=True) as process:
        wait_for((tmp_path / "run/chain.sqlite").exists)
        os.killpg(process.pid, signal.SIGINT)
        _, err = process.communicate()
    assert process.returncode == 130
    assert "--resume" in err
    assert "Traceback" not in err
    with pytest.raises(ProcessLookupError):
        os.killpg(process.pid, 0)
