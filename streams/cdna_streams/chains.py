"""The chains that a recorder writes: one for each run."""

from collections.abc import Iterator
from contextlib import ExitStack
from itertools import chain
from pathlib import Path

from filelock import FileLock, Timeout

from cdna.errors import FaultError
from cdna_ledger.batches import Batch
from cdna_ledger.chain.embedded import operate_embedded
from cdna_ledger.chain.operator import Operator
from cdna_streams.broker import Broker
from cdna_streams.entries import Sealed, read_batches
from cdna_streams.topics import Topic

_MOST_OPEN = 16


class RunChains:
    """A chain that lacks older batches, as on an empty disk, gets them again from Kafka."""

    def __init__(self, broker: Broker) -> None:
        self._broker = broker
        self._open: dict[str, tuple[Operator, ExitStack]] = {}

    def confirm(self, run: str, ledger: str, pending: list[Sealed]) -> int:
        if ledger == "none":
            return pending[-1].sequence + 1
        try:
            operator = self._operator(run)
        except Timeout:  # A recorder that shares this disk has not let go of the run yet.
            return 0
        count = operator.ledger.call("batches")
        older = self._sealed(run) if count < pending[0].sequence else ()
        for batch in chain(older, pending):
            if batch.sequence == count:
                operator.record(count, Batch(batch.root, batch.payload))
                count += 1
        for batch in pending:
            if operator.ledger.call("roots", batch.sequence) != batch.root:
                raise FaultError(
                    f"the chain in {self._folder(run)} does not have the batch {batch.sequence} "
                    "that Kafka has. Give this recorder its own --data."
                )
        return int(count)

    def close(self) -> None:
        while self._open:
            self._open.popitem()[1][1].close()

    def _folder(self, run: str) -> Path:
        return Path(self._broker.config.data, run)

    def _operator(self, run: str) -> Operator:
        if run not in self._open:
            if len(self._open) == _MOST_OPEN:
                self._open.pop(next(iter(self._open)))[1].close()
            folder = self._folder(run)
            folder.mkdir(parents=True, exist_ok=True)
            with ExitStack() as stack:
                stack.enter_context(FileLock(folder / ".lock").acquire(blocking=False))
                operator = stack.enter_context(operate_embedded(folder / "chain.sqlite"))
                self._open[run] = operator, stack.pop_all()
        return self._open[run][0]

    def _sealed(self, run: str) -> Iterator[Sealed]:
        self._broker.flush()
        log = self._broker.log_of(Topic.BATCHES, run)
        for message in self._broker.read(log, 0, self._broker.end_offsets([log])[log]):
            if message.key == run.encode() and isinstance(
                found := read_batches(message.value), Sealed
            ):
                yield found
