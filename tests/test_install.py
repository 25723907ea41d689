"""The distribution, installed as users install it, and run far from the checkout."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support.services import unavailable

pytestmark = pytest.mark.slow

PROJECT = Path(__file__).parents[1]
UV = [sys.executable, "-m", "uv"]


def call(*command, folder):
    environment = {
        name: value for name, value in os.environ.items() if not name.startswith("PYTHON")
    }
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


def wheel(folder):
    call(*UV, "build", "--wheel", "--out-dir", folder, PROJECT, folder=folder)
    return next(folder.glob("*.whl"))


def git_url(_):
    if not (PROJECT / ".git").exists():
        unavailable("the project is not a git checkout")
    return f"git+{PROJECT.as_uri()}"


@pytest.mark.parametrize("source", [wheel, git_url])
def test_a_plain_install_runs_the_demo_a_replay_and_its_audit(shared, tmp_path, source):
    call(*UV, "venv", "--python", sys.executable, "env", folder=tmp_path)
    pins = ("--constraint", PROJECT / "constraints.txt")
    call(*UV, "pip", "install", "--python", "env", *pins, source(tmp_path), folder=tmp_path)

    def cdna(*arguments):
        return json.loads(call(tmp_path / "env/bin/cdna", *arguments, "--json", folder=tmp_path))

    assert cdna("demo")["trades"] > 0
    trace = shared / "data/shanghai-sessions.xlsx"
    summary = cdna("replay", trace, "--out", "run")
    assert cdna("audit", "verify", "run")["trades"] == summary["trades"]
    assert cdna("sweep", trace, "--out", "s")["rows"][0]["digest"] == summary["digest"]
    assert list(tmp_path.glob("env/lib/*/site-packages/cdna/py.typed"))
    assert cdna("audit", "trades", "run", "--user", "u0110")
