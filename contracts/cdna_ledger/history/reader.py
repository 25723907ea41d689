"""From a chain's logs to whole rounds, checking the hash chain and the Merkle roots on the way."""

from collections.abc import Iterator
from typing import NamedTuple

from cdna.documents.wording import quoted
from cdna.errors import CdnaError
from cdna.identity.keccak import to_hex
from cdna.model.records import Round
from cdna_ledger.chain.contract import Ledger, LoggedBatch
from cdna_ledger.format.batches import FormatError, Part, leaves, read_record, unpack
from cdna_ledger.format.merkle import EMPTY_HEAD, MerkleTree, next_head
from cdna_ledger.history.faults import Faults


class Place(NamedTuple):
    """Where a record is on the chain."""

    batch: int
    block: int
    tx: str


class RecordedRound(NamedTuple):
    round: Round
    places: list[Place]
    """One for each record."""


class HistoryReader:
    """One pass over all that a ledger holds at one block."""

    def __init__(self, ledger: Ledger, faults: Faults, end: int | None = None) -> None:
        """Batches from `end` on are checked against the hash chain, and not read further."""
        self._ledger, self._faults, self._limit = ledger, faults, end
        self._sequence, self._head = 0, EMPTY_HEAD
        self.refresh()
        self.head = EMPTY_HEAD
        """After the last batch read."""
        self.unfinished: dict[str, RecordedRound] = {}
        """Each market's round whose last part is not on the chain yet."""

    def refresh(self) -> None:
        """Move on to the latest block, so that `rounds` gives those recorded since it last ran."""
        self._tip = self._ledger.tip()
        self.end = self._tip.batches if self._limit is None else min(self._limit, self._tip.batches)
        self.later = self._tip.batches - self.end

    def rounds(self) -> Iterator[RecordedRound]:
        for batch in self._logged():
            if batch.head != next_head(self._head, batch.root, batch.payload):
                self._faults.add(f"batch {batch.sequence}: its bytes do not match the hash chain")
            self._sequence, self._head = batch.sequence + 1, batch.head
            if batch.sequence >= self.end:
                continue
            self.head = batch.head
            try:
                parts = self._checked(batch)
                for part in parts:
                    self._extend(part, Place(batch.sequence, batch.block, batch.tx))
                    if part.completes_round:
                        yield self.unfinished.pop(part.market)
            except FormatError as error:
                self._faults.add(f"batch {batch.sequence}: {error}")
        if (self._sequence, self._head) != (self._tip.batches, self._tip.head):
            self._faults.add(
                f"batch {self._sequence}: the logs end here, at the head {to_hex(self._head)}, but "
                f"the contract has {self._tip.batches} batches and head {to_hex(self._tip.head)}"
            )

    def _logged(self) -> Iterator[LoggedBatch]:
        try:
            yield from self._ledger.batches(self._tip.batches, first=self._sequence)
        except Exception as error:  # An edited chain makes py-evm fail in ways of every kind.
            if isinstance(error, CdnaError) and error.exit_status != 1:
                raise
            self._faults.add(f"batch {self._sequence} cannot be read: {error}")

    def _checked(self, batch: LoggedBatch) -> list[Part]:
        parts = unpack(batch.payload)
        if MerkleTree(leaves(parts)).root != batch.root:
            self._faults.add(f"batch {batch.sequence}: its Merkle root is not that of its records")
        return parts

    def _extend(self, part: Part, place: Place) -> None:
        records = [read_record(raw) for raw in part.records]
        begun = self.unfinished.get(part.market)
        if begun and begun.round.number != part.round:
            market, number, _ = begun.round
            self._faults.add(
                f"batch {place.batch}: round {number} of {quoted(market)} was left unfinished"
            )
            begun = None
        if begun is None:
            begun = self.unfinished[part.market] = RecordedRound(
                Round(part.market, part.round, []), []
            )
        begun.round.records.extend(records)
        begun.places.extend([place] * len(records))
