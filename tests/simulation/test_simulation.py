"""The quick seeds pass, a seed repeats itself, and a system that is broken on purpose fails."""

import os
import subprocess
import sys
from collections import Counter
from pathlib import Path

import pytest

from cdna_ledger.recording.submitter import NodeSubmitter
from cdna_streams.runtime.checkpoints import Checkpoints
from cdna_streams.runtime.runner import Runner
from cdna_streams.stages.market.stage import MarketStage
from tests.simulation.faults import Fault
from tests.simulation.history import ViolationError
from tests.simulation.world import SimulationError, simulate

QUICK_SEEDS = range(16)
pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("simulation")]


@pytest.fixture(scope="module")
def outcomes():
    return [simulate(seed) for seed in QUICK_SEEDS]


def test_every_replay_has_one_digest_though_each_has_its_own_schedule(outcomes):
    assert len({outcome.digest for outcome in outcomes[::2]}) == 1
    assert len({outcome.fingerprint for outcome in outcomes}) == len(QUICK_SEEDS)


@pytest.mark.parametrize("first", [0, 1], ids=["replay", "live"])
def test_each_workload_trades_and_reports_while_work_is_repeated(outcomes, first):
    for name in ("trades", "reports", "batches", "kill", "duplicate_output"):
        assert any(outcome.counts[name] for outcome in outcomes[first::2]), name


def test_every_kind_of_fault_strikes_and_has_its_effects(outcomes):
    counts = sum((outcome.counts for outcome in outcomes), Counter())
    due = [
        *(fault.name.lower() for fault in Fault),
        *("lost_send", "send_after_death", "delivery_to_former_owner"),
        *("undone_transaction", "audit_during_faults", "recorded_post"),
    ]
    assert [name for name in due if not counts[name]] == []


def test_a_seed_has_the_same_schedule_in_a_process_with_other_hashes(outcomes):
    script = (
        "import tests.simulation.world as w\nfor n in range(4): print(w.simulate(n).fingerprint)"
    )
    other = "2" if os.environ.get("PYTHONHASHSEED") == "1" else "1"
    printed = subprocess.check_output(
        [sys.executable, "-c", script],
        cwd=Path(__file__).parents[2],
        env=os.environ | {"PYTHONHASHSEED": other},
        text=True,
    )
    assert printed.split() == [outcome.fingerprint for outcome in outcomes[:4]]


def checkpoint_before_the_flush(patch):
    commit = Runner.commit

    def broken(runner):
        broker = runner._broker
        broker.flush = lambda: vars(broker).pop("flush")  # Only the first flush does nothing.
        commit(runner)
        vars(broker).pop("flush", None)

    patch.setattr(Runner, "commit", broken)


def state_older_than_its_offset(patch):
    save, states = Checkpoints.save, {}

    def broken(checkpoints, checkpoint):
        older, states[checkpoints] = states.get(checkpoints, checkpoint.state), checkpoint.state
        save(checkpoints, checkpoint._replace(state=older))

    patch.setattr(Checkpoints, "save", broken)


def duplicates_in_the_journal_are_kept(patch):
    patch.setattr(MarketStage, "_is_new", lambda stage, accepted: True)


def skipped_messages_are_not_fetched(patch):
    def broken(runner, message):
        if message.offset >= runner.next_offset:
            runner._process(message)

    patch.setattr(Runner, "take", broken)


def one_block_confirms_a_batch(patch):
    make = NodeSubmitter.__init__
    patch.setattr(NodeSubmitter, "__init__", lambda *arguments: make(*arguments[:3], 1))


def records_do_not_wait_for_their_evidence(patch):
    patch.setattr(Runner, "_send", lambda runner, outputs: list(map(runner._broker.send, outputs)))


@pytest.mark.parametrize(
    "break_system",
    [
        checkpoint_before_the_flush,
        state_older_than_its_offset,
        duplicates_in_the_journal_are_kept,
        skipped_messages_are_not_fetched,
        one_block_confirms_a_batch,
        records_do_not_wait_for_their_evidence,
    ],
)
def test_a_broken_system_fails_a_check_and_the_error_names_the_seed(monkeypatch, break_system):
    break_system(monkeypatch)
    with pytest.raises(SimulationError, match=r"(?s)^seed (\d+) .*make soak SEED=\1$") as failure:
        list(map(simulate, QUICK_SEEDS))
    assert isinstance(failure.value.__cause__, ViolationError)
