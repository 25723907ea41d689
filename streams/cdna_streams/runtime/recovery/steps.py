"""The order of a recovery. It can be interrupted at any step, and run again."""

import time
from collections.abc import Callable, Iterator
from contextlib import suppress

from cdna.errors import InputError, ServiceError
from cdna.settings import Settings
from cdna_streams.kafka.broker import Broker
from cdna_streams.runtime.recovery.journal import Journal
from cdna_streams.runtime.recovery.losses import PartitionLoss
from cdna_streams.runtime.recovery.records import resume_records, runs_at_end
from cdna_streams.runtime.recovery.stored import LiveChain, StoredPartition
from cdna_streams.wire.entries import Flush, entry
from cdna_streams.wire.messages import LIVE
from cdna_streams.wire.topics import Log, Topic

_POLL_S = 0.5
Sleep = Callable[[float], object]


def recover(
    broker: Broker, settings: Settings, sleep: Sleep = time.sleep
) -> Iterator[PartitionLoss]:
    """Resume every partition that has lost entries, and yield each as soon as it is resumed.

    A market without a checkpoint gets `settings`. `sleep` is called to wait for the workers.
    """
    chain, markets_run = LiveChain(broker.config), _is_running(broker, "market")
    # 1. Read the markets' checkpoints first, so that `records` holds all that they have sent.
    journals = list(map(Journal, _partitions(broker, Topic.JOURNAL, "market", sleep)))
    records = _partitions(broker, Topic.RECORDS, "recorder", sleep)
    # 2. Move each halted recorder to the end of its partition.
    sessions = {name: state for each in journals for name, state in each.live_sessions().items()}
    for stored in records:
        if stored.expired:
            if markets_run:
                raise _markets_must_stop(stored.log)
            yield resume_records(stored, sessions, chain)
    runs = {name: run for each in records for name, run in runs_at_end(broker, each.log).items()}
    # Halted partitions come first, since only they can be resumed while market workers run.
    for journal in sorted(journals, key=lambda each: not each.stored.expired):
        halted, damaged = journal.stored.expired, journal.damaged(runs)
        if not (halted or any(run == LIVE or not markets_run for run, _ in damaged)):
            continue
        if not halted and (markets_run or _is_running(broker, "market")):
            raise _markets_must_stop(journal.stored.log)
        # 3. Close the old history of the markets that cannot go on, and wait until it is recorded.
        if cut := journal.cut_off(runs, chain):
            broker.send(entry(Flush(LIVE)))
            broker.flush()
            runs |= runs_at_end(broker, broker.log_of(Topic.RECORDS, LIVE))
            _await_batches(chain, runs[LIVE].sealed, broker.config.patience_s, sleep)
        # 4. Rebuild them, and save the checkpoint from which a market worker goes on.
        yield journal.resume(cut, runs, chain, settings)


def _partitions(broker: Broker, topic: Topic, role: str, sleep: Sleep) -> list[StoredPartition]:
    """Read a topic's partitions. A worker that is past the deleted entries gets time to say so."""
    logs = [Log(topic, number) for number in range(broker.partitions)]
    found = [StoredPartition(broker, log) for log in logs]
    if any(each.expired for each in found) and _is_running(broker, role):
        sleep(2 * broker.config.checkpoint_s)
        return [StoredPartition(broker, log) for log in logs]
    return found


def _is_running(broker: Broker, role: str) -> bool:
    """Return whether a worker of this role runs. A broker that has just started cannot say yet."""
    deadline = time.monotonic() + broker.config.patience_s
    while time.monotonic() < deadline:
        with suppress(ServiceError):
            return broker.workers(role) > 0
        time.sleep(_POLL_S)
    return broker.workers(role) > 0


def _await_batches(chain: LiveChain, count: int, patience_s: float, sleep: Sleep) -> None:
    """Wait until the chain has `count` batches, for as long as it keeps growing."""
    longest, waited_s = 0, 0.0
    while (length := chain.length()) < count:
        longest, waited_s = max(longest, length), waited_s if length <= longest else 0
        if waited_s >= patience_s:
            raise ServiceError(
                f"the live chain has {length:,} of its {count:,} batches. Check that a recorder is "
                "running and healthy, and that `data=` is its folder. Then run this again."
            )
        sleep(_POLL_S)
        waited_s += _POLL_S


def _markets_must_stop(log: Log) -> InputError:
    return InputError(
        f"{log} cannot be recovered while a market worker runs, because records are lost. Stop "
        "every market worker, leave the recorder running, and run this again."
    )
