"""The recorder stage: seals each run's records into batches, and puts them on the run's chain.

Where a batch ends depends only on the partition's messages, so a recorder that repeats its work
seals the same batches. The contract then accepts each sequence number only once.
"""

from typing import Protocol

import msgspec

from cdna.errors import FaultError, InputError
from cdna.model.events import Refusal
from cdna.model.records import Record, Round
from cdna_ledger.format.batches import MAX_PAYLOAD_BYTES, Packer, unpack
from cdna_streams.stages.protocol import Stage
from cdna_streams.wire import entries
from cdna_streams.wire.messages import LIVE, rejection
from cdna_streams.wire.topics import Message, Output

_FULL_BYTES = MAX_PAYLOAD_BYTES - 4096
"""The size at which a batch is sealed.

It is below the limit, so that the headers of the parts do not spill into a batch of their own.
"""


class Chains(Protocol):
    """What the recorder stage needs of the ledgers. `LedgerWriter` provides it."""

    def confirm(
        self, run: str, destination: entries.Destination, pending: list[entries.Sealed]
    ) -> int:
        """Send what the run's chain lacks, and return how many batches are safely on it."""


class _Run(msgspec.Struct):
    """What a checkpoint holds of one run's progress."""

    destination: entries.Destination
    sealed: int
    """The sequence number of the next batch to be sealed."""
    entries_taken: dict[str, int] = {}
    """The number of the last `Records` entry taken from each market."""
    unfinished: dict[str, list[Record]] = {}
    """For each market, the records so far of a round whose last entry has not arrived."""
    unsealed: list[Round] = []
    unsealed_bytes: int = 0
    pending: list[entries.Sealed] = []
    """The batches that are sealed, but not yet known to be on the chain."""


class RecorderStage(Stage):
    """Records the runs of one partition. Records wait `flush_s` for their batch to fill."""

    def __init__(self, saved: bytes | None, chains: Chains, flush_s: float) -> None:
        self._chains, self._flush_s = chains, flush_s
        self._runs = msgspec.msgpack.decode(saved, type=dict[str, _Run]) if saved else {}
        self._flush_at: dict[str, float] = {}

    def take(self, message: Message) -> list[Output]:
        """Take records or a flush, and return the batches that this seals. Drop duplicates."""
        taken = entries.read_records(message.value)
        if isinstance(taken, entries.Flush):
            return self._seal(taken.run)
        run = self._runs.setdefault(taken.run, _Run(taken.destination, taken.destination.base))
        if taken.number != run.entries_taken.get(taken.market, 0) + 1:
            return []
        run.entries_taken[taken.market] = taken.number
        if taken.ends_market:
            return [*self._seal(taken.run), entries.entry(entries.Ended(taken.run, taken.market))]
        run.unfinished.setdefault(taken.market, []).extend(taken.records)
        return self._add_round(run, taken) if taken.completes_round else []

    def due(self, now_s: float) -> list[Output]:
        """Ask to flush records that have waited long enough, and submit the pending batches."""
        outputs = []
        for name, run in self._runs.items():
            if run.unsealed and now_s >= self._flush_at.setdefault(name, now_s + self._flush_s):
                del self._flush_at[name]
                outputs.append(entries.entry(entries.Flush(name)))
            if run.pending:
                outputs += self._confirm(name, run)
        return outputs

    def save(self) -> bytes:
        """Return the progress of every run, as MessagePack."""
        return msgspec.msgpack.encode(self._runs)

    def _add_round(self, run: _Run, taken: entries.Records) -> list[Output]:
        round_ = Round(taken.market, taken.round, run.unfinished.pop(taken.market))
        size = len(msgspec.msgpack.encode(round_))
        outputs = self._seal(taken.run) if run.unsealed_bytes + size > _FULL_BYTES else []
        run.unsealed.append(round_)
        run.unsealed_bytes += size
        if taken.urgent or run.unsealed_bytes > _FULL_BYTES:
            outputs += self._seal(taken.run)
        return outputs

    def _seal(self, name: str) -> list[Output]:
        """Pack the run's unsealed rounds into batches, and return them for the `batches` topic."""
        run, packer = self._runs[name], Packer()
        batches = [
            batch for round_ in run.unsealed for batch in packer.add(round_)
        ] + packer.flush()
        sealed = [
            entries.Sealed(name, number, *batch) for number, batch in enumerate(batches, run.sealed)
        ]
        run.unsealed, run.unsealed_bytes, run.sealed = [], 0, run.sealed + len(sealed)
        run.pending += sealed
        self._flush_at.pop(name, None)
        return list(map(entries.entry, sealed))

    def _confirm(self, name: str, run: _Run) -> list[Output]:
        """Submit the pending batches, and tell each market which of its rounds are on the chain."""
        try:
            count = self._chains.confirm(name, run.destination, run.pending)
        except (InputError, FaultError) as error:
            if name == LIVE:
                raise
            run.pending = []  # A replay's mistake must not stop the other runs.
            about = (name, next(iter(run.entries_taken)))
            return [rejection(f"{name}/{run.sealed}", Refusal.LEDGER_REFUSED, str(error), about)]
        done = [batch for batch in run.pending if batch.sequence < count]
        run.pending = run.pending[len(done) :]
        parts = (part for batch in done for part in unpack(batch.payload))
        last_round = {part.market: part.round for part in parts if part.completes_round}
        return [
            entries.entry(entries.Recorded(name, market, number))
            for market, number in last_round.items()
        ]
