import os
import shutil
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from tests.support.command import cdna
from tests.support.services import dev_broker, dev_node, unavailable

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=HealthCheck
)
settings.load_profile("seeded")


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


@pytest.fixture(scope="session")
def kafka(tmp_path_factory):
    """The address of a real broker. Tests keep apart on it by their topics' prefix."""
    broker = dev_broker(tmp_path_factory.mktemp("kafka"))
    child = broker.start()
    yield broker.address
    child.kill()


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
        patch.setattr("cdna_app.audit.source.cache_folder", lambda: folder)
        yield
