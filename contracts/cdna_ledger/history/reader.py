"""Reading whole rounds from a chain's logs, while checking the hash chain and the Merkle roots."""

from collections.abc import Iterator
from typing import NamedTuple

from cdna.documents.wording import quoted
from cdna.identity.keccak import to_hex
from cdna.model.records import Round
from cdna_ledger.chain.contract import Ledger, LoggedBatch, reorganised
from cdna_ledger.format.batches import FormatError, Part, leaves, read_record, unpack
from cdna_ledger.format.merkle import EMPTY_HEAD, MerkleTree, next_head
from cdna_ledger.history.faults import Faults, is_damage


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

    def __init__(
        self, ledger: Ledger, faults: Faults, end: int | None = None, *, at_least: int = 0
    ) -> None:
        """Batches from `end` on are checked against the hash chain, but are not decoded.

        A node is behind if it has fewer batches than `end` or `at_least`.
        """
        self._ledger, self._faults, self._limit = ledger, faults, end
        self._sequence, self._head, self._at_least = 0, EMPTY_HEAD, max(end or 0, at_least)
        self.refresh()
        self.head = EMPTY_HEAD
        """The head of the hash chain after the last batch that was decoded."""
        self.unfinished: dict[str, RecordedRound] = {}
        """For each market, the round that has begun but whose last part has not been read."""
        self.version = 0
        """The version of the ledger whose rules hold for the last batch that was decoded."""

    def refresh(self, reopened: Ledger | None = None) -> None:
        """Move to the latest block, so that `rounds` also yields the newly recorded rounds.

        A reader of an embedded chain sees no later blocks, so it passes the ledger `reopened`.
        """
        self._ledger = reopened or self._ledger
        self.tip = self._ledger.tip(max(self._at_least, self._sequence))
        self.end = self.tip.batches if self._limit is None else min(self._limit, self.tip.batches)
        """The number of batches to decode, counted from the first."""

    def rounds(self, pause_at: int | None = None) -> Iterator[RecordedRound]:
        """Yield each complete round not yet read, and add any problem to the reader's faults.

        With `pause_at`, that batch and all after it are left for the next call.
        """
        for batch in self._logged(self.tip.batches if pause_at is None else pause_at):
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
        if pause_at is None and (self._sequence, self._head) != self.tip:
            if not self._ledger.is_embedded:
                raise reorganised()
            self._faults.add(
                f"batch {self._sequence}: the logs end here, at the head {to_hex(self._head)}, but "
                f"the contract has {self.tip.batches} batches and head {to_hex(self.tip.head)}"
            )

    def _logged(self, end: int) -> Iterator[LoggedBatch]:
        """Yield the unread batches before `end`. Damage to an embedded chain is a fault."""
        try:
            yield from self._ledger.batches(end, self._sequence, self._head)
        except Exception as error:
            if not (self._ledger.is_embedded and is_damage(error)):
                raise
            self._faults.add(f"batch {self._sequence} cannot be read: {error}")

    def _checked(self, batch: LoggedBatch) -> list[Part]:
        """Unpack a batch, and add a fault if its format or its Merkle root is wrong."""
        parts, written, self.version = unpack(batch.payload), batch.payload[0], self._ledger.version
        if written != self.version:
            if batch.sequence < self._ledger.inherited_batches:
                self.version = written
            else:
                self._faults.add(
                    f"batch {batch.sequence}: it has format {written}, on a contract of version "
                    f"{self.version}"
                )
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
