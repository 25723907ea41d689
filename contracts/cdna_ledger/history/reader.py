"""Reading whole rounds from a chain's logs, while checking the hash chain and the Merkle roots."""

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
    """A round that was read from the chain, with the place of each of its records."""

    round: Round
    places: list[Place]
    """Where each record is, in the same order as `round.records`."""


class HistoryReader:
    """Reads a ledger's rounds once, in order, up to the block that was latest at `refresh`."""

    def __init__(self, ledger: Ledger, faults: Faults, end: int | None = None) -> None:
        """Batches from `end` on are checked against the hash chain, but are not decoded."""
        self._ledger, self._faults, self._limit = ledger, faults, end
        self._sequence, self._head = 0, EMPTY_HEAD
        self.refresh()
        self.head = EMPTY_HEAD
        """The head of the hash chain after the last batch that was decoded."""
        self.unfinished: dict[str, RecordedRound] = {}
        """For each market, the round that has begun but whose last part has not been read."""

    def refresh(self) -> None:
        """Move to the latest block, so that `rounds` also yields the newly recorded rounds."""
        self._tip = self._ledger.tip()
        self.end = self._tip.batches if self._limit is None else min(self._limit, self._tip.batches)
        """The number of batches to decode, counted from the first."""
        self.later = self._tip.batches - self.end
        """The number of batches that the contract holds beyond `end`."""

    def rounds(self) -> Iterator[RecordedRound]:
        """Yield each complete round not yet read, and add any problem to the reader's faults."""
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
        """Yield the unread batches. Damage is a fault, but an unreachable node is an error."""
        try:
            yield from self._ledger.batches(self._tip.batches, first=self._sequence)
        except Exception as error:  # On a tampered chain, py-evm can raise any kind of error.
            if isinstance(error, CdnaError) and error.exit_status != 1:
                raise
            self._faults.add(f"batch {self._sequence} cannot be read: {error}")

    def _checked(self, batch: LoggedBatch) -> list[Part]:
        """Unpack a batch, and add a fault if its Merkle root does not match its records."""
        parts = unpack(batch.payload)
        if MerkleTree(leaves(parts)).root != batch.root:
            self._faults.add(f"batch {batch.sequence}: its Merkle root is not that of its records")
        return parts

    def _extend(self, part: Part, place: Place) -> None:
        """Add a part's records to its market's unfinished round, or begin a new round."""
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
