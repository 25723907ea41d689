"""Writes a recorder's batches to the ledgers, of which each run has one."""

import logging
import time
from collections.abc import Iterator

from filelock import FileLock, Timeout

from cdna.errors import FaultError, InputError, ServiceError
from cdna.identity.keys import Key
from cdna_ledger.chain.node import operate_node
from cdna_ledger.chain.transactions import POLL_S
from cdna_ledger.format.batches import Batch
from cdna_ledger.recording.submitter import BatchAt, InstantSubmitter, NodeSubmitter
from cdna_streams.kafka.broker import Broker
from cdna_streams.wire.entries import Destination, Sealed, read_batches
from cdna_streams.wire.topics import Topic

_RETRY_S = 2.0
logger = logging.getLogger(__name__)


class LedgerWriter:
    """Submits each run's batches to its ledger, on an embedded chain or on a node.

    If a chain lacks older batches, as on an empty disk, they are read again from Kafka.
    """

    def __init__(self, broker: Broker, key: Key | None) -> None:
        self._broker, self._key = broker, key
        self._submitters: dict[str, NodeSubmitter] = {}
        self._next_try: dict[str, float] = {}

    def confirm(self, run: str, destination: Destination, pending: list[Sealed]) -> int:
        """Send the batches that the run's chain lacks, and return how many are confirmed on it.

        `pending` holds the latest batches in order, and must not be empty. The result is 0 if the
        chain is out of reach, or if it is too soon to try again. For a run without a chain, every
        batch counts as confirmed.
        """
        first, end = pending[0].sequence, pending[-1].sequence + 1
        if destination.chain == "none":
            return end
        if time.monotonic() < self._next_try.get(run, 0):
            return 0
        batch_at = self._batches(run, pending)
        try:
            if destination.chain == "embedded":
                count = self._embedded(run, first, end, batch_at)
            else:
                count = self._submitter(run, destination, first).advance(end, batch_at)
        except (ServiceError, Timeout) as error:  # Timeout: another process holds the folder.
            logger.warning("the chain is out of reach", extra={"run": run, "cause": str(error)})
            self._next_try[run] = time.monotonic() + _RETRY_S
            return 0
        self._next_try[run] = time.monotonic() + POLL_S * (count < end)
        return count

    def _embedded(self, run: str, first: int, end: int, batch_at: BatchAt) -> int:
        """Write the batches to the run's embedded chain, and return how many are confirmed.

        The chain is locked only while it is written, so that in between it can be settled, or be
        taken over by another recorder.
        """
        location = self._broker.config.embedded_chain(run)
        folder = location.file.parent
        folder.mkdir(parents=True, exist_ok=True)
        with FileLock(folder / ".lock", blocking=False), location.operate() as operator:
            try:
                return InstantSubmitter(operator, first).advance(end, batch_at)
            except FaultError as error:
                error.add_note(
                    f"It is in {folder}, which market workers must see as their --data too."
                )
                raise

    def _submitter(self, run: str, destination: Destination, first: int) -> NodeSubmitter:
        """Return the run's submitter for the node. The first call checks the chain and the key."""
        if run not in self._submitters:
            config = self._broker.config
            if not config.has_node:
                raise InputError("the recorder has no node. Start it with --ledger URL.")
            operator = operate_node(config.ledger, destination.domain.contract, self._key)
            if operator.ledger.domain != destination.domain:
                raise InputError(
                    f"the recorder's node is not on chain {destination.domain.chain_id}."
                )
            if destination.owner not in (None, operator.key.address):
                raise InputError(
                    "the recorder has another key than the one that began this replay."
                )
            self._submitters[run] = NodeSubmitter(operator, first, config.confirmations)
        return self._submitters[run]

    def _batches(self, run: str, pending: list[Sealed]) -> BatchAt:
        """Return a function that finds a batch by sequence number, in `pending` or in Kafka."""
        older = self._sealed(run)

        def batch_at(sequence: int) -> Batch:
            nonlocal older
            if sequence >= pending[0].sequence:
                found: Sealed | None = pending[sequence - pending[0].sequence]
            else:  # Older batches are mostly requested in order, so continue the last search.
                found = next((each for each in older if each.sequence == sequence), None)
                if found is None:
                    older = self._sealed(run)
                    found = next((each for each in older if each.sequence == sequence), None)
            if found is None:
                raise FaultError(f"neither the chain nor Kafka has batch {sequence} of {run}.")
            return Batch(found.root, found.payload)

        return batch_at

    def _sealed(self, run: str) -> Iterator[Sealed]:
        """Yield the run's sealed batches from the start of the `batches` topic."""
        self._broker.flush()
        log = self._broker.log_of(Topic.BATCHES, run)
        for message in self._broker.read(log, 0, self._broker.end_offsets([log])[log]):
            if message.key == run.encode() and isinstance(
                found := read_batches(message.value), Sealed
            ):
                yield found
