"""Writes a recorder's batches to the ledgers, of which each run has one."""

import time
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext

from cdna.errors import FaultError, InputError, ServiceError
from cdna.identity.keys import Key
from cdna_ledger.chain.contract import Ledger
from cdna_ledger.chain.node import operate_node
from cdna_ledger.chain.operator_key import development_key
from cdna_ledger.chain.retries import briefly
from cdna_ledger.chain.transactions import POLL_S
from cdna_ledger.format.batches import Batch
from cdna_ledger.recording.submitter import BatchAt, InstantSubmitter, NodeSubmitter
from cdna_streams.kafka.broker import Broker
from cdna_streams.stages.recorder.chain_lock import chain_lock
from cdna_streams.wire.entries import Destination, Sealed, read_batches
from cdna_streams.wire.messages import LIVE
from cdna_streams.wire.topics import Topic

_FIRST_WAITS = 15
"""How briefly a node is waited for while a run's contract is opened, as `briefly` counts it."""
_FAILING_SHARE = 0.2
"""The largest share of its time that a worker spends on replays' requests to a failing node."""


class CircuitBreaker:
    """Keeps requests from a node that was slow to fail, since other runs wait while they last."""

    def __init__(self) -> None:
        self._open_until, self._cause = 0.0, ""

    @contextmanager
    def guard(self) -> Iterator[None]:
        """Let requests be made, or raise the last failure again if it is too soon after it."""
        if (began := time.monotonic()) < self._open_until:
            raise ServiceError(self._cause)
        try:
            yield
        except ServiceError as error:
            self._open_until = began + (time.monotonic() - began) / _FAILING_SHARE
            self._cause = str(error)
            raise


class LedgerWriter:
    """Submits each run's batches to its ledger, on an embedded chain or on a node.

    If a chain lacks older batches, as on an empty disk, they are read again from Kafka.
    The writers of one worker share `breaker`, which guards the replays' requests to the node.
    """

    def __init__(
        self, broker: Broker, key: Key | None, breaker: CircuitBreaker | None = None
    ) -> None:
        self._broker, self._key, self._breaker = broker, key, breaker or CircuitBreaker()
        self._submitters: dict[str, NodeSubmitter] = {}
        self._next_try: dict[str, float] = {}

    def confirm(self, run: str, destination: Destination, pending: list[Sealed]) -> int:
        """Send the batches that the run's chain lacks, and return how many are confirmed on it.

        `pending` holds the latest batches in order, and must not be empty. The result is 0 if it
        is too soon to ask the node again. For a run without a chain, every batch counts as
        confirmed. After an error, this may be called again.
        """
        first, end = pending[0].sequence, pending[-1].sequence + 1
        if destination.chain == "none":
            return end
        batch_at = self._batches(run, pending)
        if destination.chain == "embedded":
            return self._embedded(run, destination, first, end, batch_at)
        # This comes before any request, so that a stranger's replay costs no time.
        if destination.owner not in (None, (self._key or development_key()).address):
            raise InputError("the recorder has another key than the one that began this replay.")
        with nullcontext() if run == LIVE else self._breaker.guard():
            return self._on_node(run, destination, first, end, batch_at)

    def _embedded(
        self, run: str, destination: Destination, first: int, end: int, batch_at: BatchAt
    ) -> int:
        """Write the batches to the run's embedded chain, and return how many are confirmed.

        The chain is locked only while it is written, so that in between it can be settled, or be
        taken over by another recorder.
        """
        location = self._broker.config.embedded_chain(run)
        folder = location.file.parent
        with chain_lock(folder), location.operate(version=destination.version) as operator:
            _check_version(operator.ledger, destination)
            try:
                return InstantSubmitter(operator, first).advance(end, batch_at)
            except FaultError as error:
                error.add_note(
                    f"It is in {folder}, which market workers must see as their --data too."
                )
                raise

    def _on_node(
        self, run: str, destination: Destination, first: int, end: int, batch_at: BatchAt
    ) -> int:
        """Send the batches to the run's contract on the node, and return how many are confirmed."""
        if time.monotonic() < self._next_try.get(run, 0):
            return 0
        count = self._submitter(run, destination, first).advance(end, batch_at)
        self._next_try[run] = time.monotonic() + POLL_S * (count < end)
        return count

    def _submitter(self, run: str, destination: Destination, first: int) -> NodeSubmitter:
        """Return the run's submitter for the node. The first call checks the chain."""
        if run not in self._submitters:
            config = self._broker.config
            if not config.has_node:
                raise InputError("the recorder has no node. Start it with --ledger URL.")
            with briefly(_FIRST_WAITS):
                contract = destination.domain.contract
                operator = operate_node(config.ledger, contract, self._key, deployed=run == LIVE)
            if operator.ledger.domain != destination.domain:
                raise InputError(
                    f"the recorder's node is not on chain {destination.domain.chain_id}."
                )
            _check_version(operator.ledger, destination)
            self._submitters[run] = NodeSubmitter(operator, first, config.confirmations)
        return self._submitters[run]

    def _batches(self, run: str, pending: list[Sealed]) -> BatchAt:
        """Return a function that finds a batch by sequence number, in `pending` or in Kafka."""
        older = sealed_batches(self._broker, run)

        def batch_at(sequence: int) -> Batch:
            nonlocal older
            if sequence >= pending[0].sequence:
                found: Sealed | None = pending[sequence - pending[0].sequence]
            else:  # Older batches are mostly requested in order, so continue the last search.
                found = next((each for each in older if each.sequence == sequence), None)
                if found is None:
                    older = sealed_batches(self._broker, run)
                    found = next((each for each in older if each.sequence == sequence), None)
            if found is None:
                raise FaultError(f"neither the chain nor Kafka has batch {sequence} of {run}.")
            return Batch(found.root, found.payload)

        return batch_at


def _check_version(ledger: Ledger, destination: Destination) -> None:
    """Refuse to write batches that would fail the ledger's audit for ever."""
    if ledger.version != destination.version:
        raise InputError(
            f"the ledger has version {ledger.version}, and the markets began on one of version "
            f"{destination.version}. Give the recorder the market workers' ledger and data."
        )


def sealed_batches(broker: Broker, run: str) -> Iterator[Sealed]:
    """Yield the run's sealed batches from the start of the `batches` topic."""
    broker.flush()
    log = broker.log_of(Topic.BATCHES, run)
    for message in broker.read(log, 0, broker.end_offsets([log])[log]):
        if message.key == run.encode() and isinstance(found := read_batches(message.value), Sealed):
            yield found
