"""Putting a replay's rounds on the chain."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryFile
from typing import IO

from cdna.errors import ServiceError, StorageError
from cdna.identity.keccak import to_hex
from cdna.model.records import Round
from cdna.runs.summary import ChainSummary
from cdna_ledger.chain.embedded import operate_embedded
from cdna_ledger.chain.transactions import POLL_S
from cdna_ledger.format.batches import Batch, Packer
from cdna_ledger.format.merkle import EMPTY_HEAD, next_head
from cdna_ledger.recording.submitter import InstantSubmitter, Submitter, diverged

_MOST_UNCONFIRMED = 16
_OUTAGE_S, _STALL_S = 60.0, 1800.0


class Recorder:
    """Takes a run's rounds from the first, and records the batches that the chain lacks.

    The same rounds always give the same batches, so the chain itself is the checkpoint: no other
    state can fall out of step with it in a crash.
    """

    def __init__(self, submitter: Submitter, spool: IO[bytes], base: int = 0) -> None:
        """The run begins after `base` batches. `spool` keeps its own, should blocks be undone."""
        self._submitter, self._spool, self._packer = submitter, spool, Packer()
        self.ledger = submitter.operator.ledger
        self._base = self._confirmed = base
        self._ends = [0]
        self.wait: Callable[[float], None] = time.sleep
        """How to pass some seconds while the chain is behind."""
        self._head = self.ledger.batch(base - 1).head if base else EMPTY_HEAD

    def add(self, round_: Round) -> None:
        for batch in self._packer.add(round_):
            self.record(batch)

    def record(self, batch: Batch) -> None:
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
        self._deliver(leaving=_MOST_UNCONFIRMED)

    def finish(self) -> ChainSummary:
        for batch in self._packer.flush():
            self.record(batch)
        self._deliver(leaving=0)
        sequences = range(self._base, self._end)
        if sequences and self.ledger.batch(self._end - 1).head != self._head:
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
        return self._base + len(self._ends) - 1

    def _batch_at(self, sequence: int) -> Batch:
        if sequence < self._base:
            raise diverged(sequence)
        start, end = self._ends[sequence - self._base : sequence - self._base + 2]
        self._spool.seek(start)
        return Batch(self._spool.read(32), self._spool.read(end - start - 32))

    def _deliver(self, leaving: int) -> None:
        """Wait until at most so many batches are unconfirmed, through a short outage too."""
        answered = progressed = time.monotonic()
        while True:
            try:
                before = self._confirmed
                self._confirmed = self._submitter.advance(self._end, self._batch_at)
            except ServiceError:
                if time.monotonic() - answered > _OUTAGE_S:
                    raise
            else:
                if self._end - self._confirmed <= leaving:
                    return
                answered = time.monotonic()
                progressed = answered if self._confirmed > before else progressed
            if time.monotonic() - progressed > _STALL_S:
                raise ServiceError(f"batch {self._confirmed} was not confirmed in {_STALL_S:g} s.")
            self.wait(POLL_S)


@contextmanager
def embedded_recorder(chain: Path) -> Iterator[Recorder]:
    with TemporaryFile(dir=chain.parent, buffering=0) as spool, operate_embedded(chain) as operator:
        yield Recorder(InstantSubmitter(operator, 0), spool)
