"""Putting a replay's rounds on the chain."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from tempfile import TemporaryFile
from typing import IO

from cdna.errors import ServiceError, StorageError
from cdna.identity.keccak import to_hex
from cdna.model.records import Round
from cdna.runs.summary import ChainSummary
from cdna_ledger.chain.contract import Tip
from cdna_ledger.chain.embedded import operate_embedded
from cdna_ledger.chain.retries import patiently
from cdna_ledger.chain.transactions import POLL_S
from cdna_ledger.format.batches import Batch, Packer
from cdna_ledger.format.merkle import EMPTY_HEAD, next_head
from cdna_ledger.recording.submitter import InstantSubmitter, Submitter, diverged

_MOST_UNCONFIRMED = 16
_STALL_S = 1800.0


class Recorder:
    """Packs a run's rounds into batches, and records those that the chain does not have yet.

    It must be given every round from the run's first, even when the run is resumed. The same rounds
    always give the same batches, so the chain itself is the checkpoint: there is no other state
    that a crash could leave out of step with it.
    """

    def __init__(self, submitter: Submitter, spool: IO[bytes], base: int = 0) -> None:
        """`base` is the number of batches that were on the chain before this run began.

        `spool` is a scratch file. It keeps the run's batches, so that they can be sent again if the
        chain undoes their blocks.
        """
        self.ledger = submitter.operator.ledger
        self._submitter, self._spool, self._packer = submitter, spool, Packer(self.ledger.version)
        self._base = self._confirmed = base
        self._ends = [0]
        self.wait: Callable[[float], None] = time.sleep
        """Waits the given seconds while the chain catches up. A caller may replace it."""
        self._head = self.ledger.batch(base - 1).head if base else EMPTY_HEAD

    def add(self, round_: Round) -> None:
        """Add the run's next round, and record any batches that it fills."""
        for batch in self._packer.add(round_):
            self.record(batch)

    def record(self, batch: Batch) -> None:
        """Submit the run's next batch, and wait only if too many batches are unconfirmed."""
        self._head = next_head(self._head, *batch)
        try:
            self._spool.seek(self._ends[-1])
            self._spool.write(batch.root + batch.payload)
            self._spool.flush()
        except OSError as error:
            raise StorageError(
                f"a scratch file: {error.strerror}. Check the space on its disk."
            ) from None
        self._ends.append(self._spool.tell())
        self._submit(max_unconfirmed=_MOST_UNCONFIRMED)

    def finish(self) -> ChainSummary:
        """Record the last batch, wait until all are confirmed, and return a summary of them.

        Raises `FaultError` if the chain's head after them is not the one that this run computed.
        """
        for batch in self._packer.flush():
            self.record(batch)
        self._submit(max_unconfirmed=0)
        sequences = range(self._base, self._end)
        if sequences and (head := self.ledger.batch(self._end - 1).head) != self._head:
            self.ledger.check_still_holds(Tip(self._end, head), [])
            raise diverged(self._end - 1)
        return ChainSummary(
            to_hex(self._head), len(sequences), sum(map(self._submitter.gas_used, sequences))
        )

    @property
    def recorded(self) -> int:
        """How many of the run's batches are confirmed."""
        return self._confirmed - self._base

    @property
    def _end(self) -> int:
        """The sequence number that the run's next batch will get."""
        return self._base + len(self._ends) - 1

    def _batch_at(self, sequence: int) -> Batch:
        """Read one of the run's batches back from the spool."""
        if sequence < self._base:
            raise diverged(sequence)
        start, end = self._ends[sequence - self._base : sequence - self._base + 2]
        self._spool.seek(start)
        return Batch(self._spool.read(32), self._spool.read(end - start - 32))

    def _submit(self, max_unconfirmed: int) -> None:
        """Submit batches until at most `max_unconfirmed` are left. A short outage is tolerated."""
        progressed = time.monotonic()
        advance = partial(self._submitter.advance, self._end, self._batch_at)
        while True:
            before, self._confirmed = self._confirmed, patiently(advance, self.wait)
            if self._end - self._confirmed <= max_unconfirmed:
                return
            progressed = time.monotonic() if self._confirmed > before else progressed
            if time.monotonic() - progressed > _STALL_S:
                raise ServiceError(f"batch {self._confirmed} was not confirmed in {_STALL_S:g} s.")
            self.wait(POLL_S)


@contextmanager
def embedded_recorder(chain: Path, version: int) -> Iterator[Recorder]:
    """Open a recorder on the embedded chain in the file `chain`, which is created if need be."""
    with (
        TemporaryFile(dir=chain.parent, buffering=0) as spool,
        operate_embedded(chain, version) as operator,
    ):
        yield Recorder(InstantSubmitter(operator, 0), spool)
