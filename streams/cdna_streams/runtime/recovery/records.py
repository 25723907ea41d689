"""The recorder's side of a recovery: what it has taken, and resuming it after expired entries."""

from cdna_ledger.format.batches import unpack
from cdna_streams.kafka.broker import Broker
from cdna_streams.runtime.recovery.losses import PartitionLoss
from cdna_streams.runtime.recovery.stored import LiveChain, StoredPartition
from cdna_streams.stages.market.state import SessionState
from cdna_streams.stages.recorder.ledger_writer import LedgerWriter, sealed_batches
from cdna_streams.stages.recorder.stage import RecorderStage
from cdna_streams.stages.recorder.state import RunState
from cdna_streams.wire.entries import Destination, entry, next_generation
from cdna_streams.wire.messages import LIVE
from cdna_streams.wire.topics import Log, Topic


def runs_at_end(broker: Broker, log: Log) -> dict[str, RunState]:
    """Return the state that the recorder has, or will have, at the end of its partition."""
    stored = StoredPartition(broker, log)
    stage = _stage(stored)
    for message in stored.unread():
        stage.take(message)
    return stage.runs


def live_destination(broker: Broker) -> Destination | None:
    """Return the ledger to which the recorder writes the live markets, or None if it has none."""
    run = runs_at_end(broker, broker.log_of(Topic.RECORDS, LIVE)).get(LIVE)
    return run.destination if run else None


def resume_records(
    stored: StoredPartition, live_sessions: dict[str, SessionState], chain: LiveChain
) -> PartitionLoss:
    """Move the recorder's checkpoint to the end of its partition. No market worker may be running.

    Each market that cannot simply go on is put in a new generation. The journal's recovery sees
    that, even if this process is interrupted in between.
    """
    stage, broker = _stage(stored), stored.broker
    for name, run in stage.runs.items():
        if name != LIVE:
            _cut_off(run, set(run.entries_taken), {})
    if stored.log == broker.log_of(Topic.RECORDS, LIVE):
        _adopt_batches(broker, stage.runs, live_sessions, chain)
    return stored.resume(stored.end(), stage.save())


def _stage(stored: StoredPartition) -> RecorderStage:
    """Return the recorder stage at the checkpoint. It is never ticked, and so writes no chain."""
    return RecorderStage(stored.state, LedgerWriter(stored.broker, None), flush_s=0)


def _adopt_batches(
    broker: Broker, runs: dict[str, RunState], sessions: dict[str, SessionState], chain: LiveChain
) -> None:
    """Take in the live batches that the last recorder sealed after its checkpoint.

    It may have died with a batch in Kafka only, or on the chain only. Both then get it.
    """
    if (run := runs.get(LIVE)) is None:
        bases = [state.destination.base for state in sessions.values()]
        sequences = [batch.sequence for batch in sealed_batches(broker, LIVE)]
        base = min([chain.length(), *bases, *sequences])
        known = next((state.destination for state in sessions.values()), None)
        run = RunState(known or chain.destination(base), base)
    chain.check_is(run.destination)
    found = {b.sequence: b for b in sealed_batches(broker, LIVE) if b.sequence >= run.sealed}
    for batch in chain.batches(run.sealed):
        if batch.sequence not in found:
            found[batch.sequence] = batch
            broker.send(entry(batch))
    if found:
        markets = {part.market for batch in found.values() for part in unpack(batch.payload)}
        _cut_off(run, markets | {round_.market for round_ in run.unsealed}, sessions)
        run.pending += [found[sequence] for sequence in sorted(found)]
        run.sealed, runs[LIVE] = max(found) + 1, run


def _cut_off(run: RunState, markets: set[str], sessions: dict[str, SessionState]) -> None:
    """Drop the run's unsealed rounds, and whatever these markets may send from their old state."""
    run.unsealed, run.unsealed_bytes = [], 0
    for market in sorted(markets):
        sent = sessions[market].entries_sent if market in sessions else 0
        run.begin_generation(market, next_generation(max(sent, run.entries_taken.get(market, 0))))
