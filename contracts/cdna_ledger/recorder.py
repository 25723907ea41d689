"""Putting a replay's rounds on the chain, each exactly once."""

from typing import NamedTuple

from cdna.errors import FaultError
from cdna.records import Round
from cdna_ledger.batches import Batch, Packer
from cdna_ledger.chain.operator import Operator
from cdna_ledger.hashing import EMPTY_HEAD, next_head, to_hex


class ChainSummary(NamedTuple):
    head: str
    transactions: int
    gas_used: int
    """By the batches. Deploying the contract is not counted."""


class Recorder:
    """Takes a run's rounds from the first, and records the batches that the chain lacks.

    The same rounds always give the same batches, so the chain itself is the checkpoint: no other
    state can fall out of step with it in a crash.
    """

    def __init__(self, operator: Operator) -> None:
        self._operator, self._packer = operator, Packer()
        ledger = operator.ledger
        self._recorded = [(batch.head, batch.tx) for batch in ledger.batches(ledger.tip())]
        self._sequence, self._head, self._gas_used = 0, EMPTY_HEAD, 0

    def add(self, round_: Round) -> None:
        for batch in self._packer.add(round_):
            self.record(batch)

    def finish(self) -> ChainSummary:
        for batch in self._packer.flush():
            self.record(batch)
        if self._sequence < len(self._recorded):
            raise self._diverged()
        return ChainSummary(to_hex(self._head), self._sequence, self._gas_used)

    def record(self, batch: Batch) -> None:
        self._head = next_head(self._head, batch.root, batch.payload)
        if self._sequence < len(self._recorded):
            head, tx = self._recorded[self._sequence]
            if head != self._head:
                raise self._diverged()
            receipt = self._operator.ledger.web3.eth.get_transaction_receipt(tx)  # type: ignore[arg-type]
        else:
            receipt = self._operator.record(self._sequence, batch)
        self._sequence += 1
        self._gas_used += receipt["gasUsed"]

    def _diverged(self) -> FaultError:
        return FaultError(
            f"batch {self._sequence} on the chain is not the one that this replay makes. "
            "Resume with the release that began the run, or replay into a new folder."
        )
