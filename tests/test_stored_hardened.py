"""A `hardened` market that release 1 recorded keeps revision 1, whatever the defaults are now."""

import json
import shutil
from pathlib import Path

import msgspec
import pytest

from cdna.engine import Engine
from cdna.settings import LIVE_DEFAULTS
from cdna_ledger.chain.embedded import read_embedded
from cdna_ledger.chain.node import operate_node
from cdna_ledger.recording.restore import restore
from tests.support.command import cdna

pytestmark = pytest.mark.slow
STORED = Path(__file__).parent / "stored"
SUMMARY = json.loads((STORED / "hardened-1/summary.json").read_text())


@pytest.fixture
def run(tmp_path):
    """Twelve trades, three of which have a complaint."""
    return shutil.copytree(STORED / "hardened-1", tmp_path / "run")


def test_it_verifies_and_resumes_to_its_digest_and_head(run):
    verdict = cdna("audit", "verify", run, "--json").json
    assert (verdict["digest"], verdict["head"]) == (SUMMARY["digest"], SUMMARY["chain"]["head"])
    (run / "summary.json").unlink()
    options = ("--seed", 2, "--set", "trust.model=hardened", "--set", "devices.unreliable_share=.4")
    again = cdna("replay", run / "trace.csv", "--out", run, "--resume", *options, "--json").json
    assert (again["digest"], again["chain"]["head"]) == (verdict["digest"], verdict["head"])


def test_a_worker_restores_it_from_the_chain_with_revision_1(run):
    with read_embedded(run / "chain.sqlite") as ledger:
        engine = restore(ledger, 1, ["main"], LIVE_DEFAULTS).engines["main"]
    trust = Engine.load(engine.save()).settings.trust
    assert (trust.model, trust.hardened_revision, engine.state.trades) == ("hardened", 1, 12)


def test_a_checkpoint_closes_the_round_that_release_1_closed(run):
    """The engine was saved with a complaint waiting in its open round."""
    records = Engine.load((run / "engine").read_bytes()).close(3).round.records
    assert msgspec.msgpack.encode(records) == (run / "engine-next-round").read_bytes()


def test_a_replay_continues_its_contract_to_the_digest_that_release_1_gives(run, anvil, tmp_path):
    operator = operate_node(anvil, None, None, version=1)
    options = ("--ledger", anvil, "--contract", operator.ledger.address, "--json")
    first = ("--settings", run / "settings.toml", "--out", tmp_path / "first")
    assert cdna("replay", run / "trace.csv", *first, *options).json["digest"] == SUMMARY["digest"]
    later = tmp_path / "later.csv"
    later.write_text((run / "trace.csv").read_text().replace(",0,1200,", ",3000,3900,"))
    own = ("--seed", 2, "--set", "trust.model=hardened", "--set", "devices.unreliable_share=.4")
    summary = cdna("replay", later, "--out", tmp_path / "later", *own, *options).json
    assert summary["digest"] == "96d646687bac67a20b9abcb31e90d35dcc7c334d39cef71784adec07854ec24b"
