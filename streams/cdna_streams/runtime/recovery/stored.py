"""What Kafka and the live chain hold, as a recovery reads it."""

from collections.abc import Iterator

from cdna.errors import InputError
from cdna_ledger.chain.location import LedgerLocation
from cdna_streams.kafka.broker import Broker
from cdna_streams.kafka.config import Config
from cdna_streams.runtime.checkpoints import Checkpoint, Checkpoints
from cdna_streams.runtime.recovery.losses import PartitionLoss
from cdna_streams.stages.market.ledger_reader import LedgerReader
from cdna_streams.wire.entries import Destination, Sealed
from cdna_streams.wire.messages import LIVE
from cdna_streams.wire.topics import Log, Message


class StoredPartition:
    """A partition's newest checkpoint, and the first offset that Kafka still keeps of it."""

    def __init__(self, broker: Broker, log: Log) -> None:
        self.broker, self.log, self._checkpoints = broker, log, Checkpoints(broker, log)
        self.first_kept = broker.first_offset(log)
        self.next_offset, self.state = self._checkpoints.newest() or Checkpoint(0, b"")

    @property
    def expired(self) -> bool:
        """Whether Kafka has deleted entries that the checkpoint does not cover."""
        return self.first_kept > self.next_offset

    def end(self) -> int:
        """Return the offset of the partition's next entry."""
        return self.broker.end_offsets([self.log])[self.log]

    def unread(self) -> Iterator[Message]:
        """Yield the entries after the checkpoint that Kafka still keeps."""
        return self.broker.read(self.log, max(self.next_offset, self.first_kept), self.end())

    def resume(self, offset: int, state: bytes) -> PartitionLoss:
        """Save a checkpoint at `offset`, once Kafka has all that was sent before it."""
        self.broker.flush()
        self._checkpoints.save(Checkpoint(offset, state))
        return PartitionLoss(str(self.log), self.next_offset, offset)


class LiveChain:
    """The live markets' ledger, for reading."""

    def __init__(self, config: Config) -> None:
        self.reader = LedgerReader(config)
        on_node = LedgerLocation(config.ledger, config.contract)
        self._location = on_node if config.contract else config.embedded_chain(LIVE)

    def destination(self, base: int) -> Destination:
        """Return this ledger as a market's destination, as it was with `base` batches."""
        return Destination(self._location.kind, self.reader.domain, base, None, self.reader.version)

    def check_is(self, destination: Destination) -> None:
        """Refuse to go on if the workers record the live markets somewhere else."""
        if destination.domain != self.reader.domain:
            raise InputError(
                f"the live markets are recorded to {destination.domain}. "
                "Pass the market workers' `ledger=` and `contract=`."
            )

    def length(self) -> int:
        """Return how many batches the ledger has."""
        file = self._location.file
        if self._location.kind == "embedded" and not (file.exists() and file.stat().st_size):
            return 0
        with self._location.read() as ledger:
            return ledger.tip().batches if ledger.has_known_code() else 0

    def batches(self, first: int) -> list[Sealed]:
        """Return the ledger's batches from number `first` on."""
        if (end := self.length()) <= first:
            return []
        with self._location.read() as ledger:
            return [Sealed(LIVE, b.sequence, b.root, b.payload) for b in ledger.batches(end, first)]
