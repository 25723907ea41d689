"""The `cdna` command: called in this process for speed, or started as a process of its own."""

import io
import json
import subprocess
import sys
import time
from contextlib import redirect_stderr, redirect_stdout
from typing import NamedTuple

from cdna_app.cli.main import run

COMMAND = [sys.executable, "-m", "cdna_app"]


class Output(NamedTuple):
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)


def cdna(*arguments, status=0):
    out, err = io.StringIO(), io.StringIO()
    with redirect_stdout(out), redirect_stderr(err):
        actual = run([str(argument) for argument in arguments])
    allowed = status if isinstance(status, tuple) else (status,)
    assert actual in allowed, out.getvalue() + err.getvalue()
    return Output(out.getvalue(), err.getvalue())


def refusal(*arguments):
    """Run a command that must refuse its input, and return the line that says why."""
    out, err = cdna(*arguments, status=2)
    assert out == ""
    return err.splitlines()[-1]


def start(*arguments, **options):
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True} | options
    return subprocess.Popen([*COMMAND, *map(str, arguments)], **options)


def wait_for(condition, timeout_s=120):
    deadline = time.monotonic() + timeout_s
    while not (result := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.01)
    return result
