import os
import shutil
import signal
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings
from playwright.sync_api import sync_playwright

from cdna.simulation.plug_ins import REGISTRIES
from tests.support.command import cdna
from tests.support.plug_ins import Package
from tests.support.services import dev_broker, dev_node, program, unavailable

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=HealthCheck
)
settings.load_profile("seeded")

# A shell makes a background job ignore Ctrl-C, and every process that a test starts would inherit
# that. A handler that does nothing has the same effect here, and is not inherited.
if signal.getsignal(signal.SIGINT) == signal.SIG_IGN:
    signal.signal(signal.SIGINT, lambda *_: None)


@pytest.fixture(scope="session")
def shared():
    """The public traces and solved cases that are kept beside the project."""
    path = Path(os.environ.get("CDNA_SHARED") or Path(__file__).parents[2] / "shared")
    if not (path / "cases").is_dir():
        unavailable(f"no reference data in {path}; CDNA_SHARED names another folder")
    return path


@pytest.fixture(scope="session")
def small_trace(tmp_path_factory):
    path = tmp_path_factory.mktemp("trace") / "small.csv"
    cdna("generate", "--users", 900, "--hours", 3, "--out", path)
    return path


@pytest.fixture(scope="session")
def small_run(tmp_path_factory, small_trace):
    """A finished run. A test that changes it takes the fixture `run` instead."""
    path = tmp_path_factory.mktemp("run") / "run"
    cdna("replay", small_trace, "--out", path)
    return path


@pytest.fixture
def run(small_run, tmp_path):
    """A copy of the finished run, which a test may change."""
    return shutil.copytree(small_run, tmp_path / "run")


@pytest.fixture(autouse=True)
def _plug_ins_end_with_the_test(monkeypatch):
    for registry in REGISTRIES.values():
        monkeypatch.setattr(registry, "_loaded", {})
        monkeypatch.setattr(registry, "plug_ins", {})


@pytest.fixture
def package(tmp_path, monkeypatch):
    """An installed package of plug-ins in the working directory, which is not imported yet."""
    package = Package(tmp_path)
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    yield package
    package.forget()


@pytest.fixture(scope="session")
def kafka(tmp_path_factory):
    """The address of a real broker. Tests keep apart on it by their topics' prefix."""
    broker = dev_broker(tmp_path_factory.mktemp("kafka"))
    child = broker.start()
    yield broker.address
    child.kill()


@pytest.fixture(scope="module")
def browser():
    """Chromium. Playwright runs an event loop, so it must not outlive the tests that use it."""
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program("chromium"))


@pytest.fixture(scope="session")
def day(tmp_path_factory):
    """A generated day of 40,000 sessions, and its run."""
    folder = tmp_path_factory.mktemp("day")
    cdna("generate", "--users", 3500, "--hours", 24, "--out", folder / "day.csv")
    cdna("replay", folder / "day.csv", "--out", folder / "run")
    return folder / "day.csv", folder / "run"


@pytest.fixture(scope="session")
def anvil(tmp_path_factory):
    """The URL of a real node. Tests keep apart on it by their contracts."""
    node = dev_node(tmp_path_factory.mktemp("anvil"))
    child = node.start()
    yield node.url
    child.kill()


@pytest.fixture(scope="session", autouse=True)
def _indexes_go_to_a_scratch_folder(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        folder = tmp_path_factory.mktemp("indexes")
        for module in ("audit.source", "explorer.cache_files"):
            patch.setattr(f"cdna_app.{module}.cache_folder", lambda: folder)
        yield
