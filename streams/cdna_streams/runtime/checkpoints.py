"""Checkpoints: a stage's state and its offset, saved together in Kafka for any worker to load."""

import zlib
from hashlib import sha256
from typing import NamedTuple

import msgspec

from cdna.errors import InputError
from cdna_streams.kafka.broker import Broker
from cdna_streams.wire.topics import LOGS, Log, Output, Topic, chunks

FORMAT_VERSION = 3


class Checkpoint(NamedTuple):
    """A stage's state after it has processed every message before `next_offset`."""

    next_offset: int
    state: bytes

    def pack(self) -> bytes:
        """Return the stored form: a byte for the format's version, then compressed MessagePack."""
        return bytes([FORMAT_VERSION]) + zlib.compress(msgspec.msgpack.encode(self), 1)

    @staticmethod
    def unpack(data: bytes) -> "Checkpoint":
        """Decode the result of `pack`, and refuse a format that this release does not know."""
        if data[0] > FORMAT_VERSION:
            raise InputError(
                f"the workers' state has format {data[0]}, from a newer release. Upgrade."
            )
        return msgspec.msgpack.decode(zlib.decompress(data[1:]), type=Checkpoint)


class _Chunk(msgspec.Struct, array_like=True):
    """One message's worth of a packed checkpoint: piece `number` of `count`, counting from 0."""

    slot: int
    whole_sha256: bytes
    number: int
    count: int
    data: bytes


class Checkpoints:
    """The checkpoints of one partition, kept in its own partition of the `state` topic.

    Checkpoints alternate between two sets of keys, called slots. Compaction keeps the newest chunk
    of each key, so a write that is cut short spoils one slot and leaves the other complete.
    """

    def __init__(self, broker: Broker, log: Log) -> None:
        self._broker, self._slot = broker, 0
        self._state_log = Log(Topic.STATE, log.partition * len(LOGS) + LOGS.index(log.topic))

    def save(self, checkpoint: Checkpoint) -> None:
        """Write the checkpoint to the slot that was not used last, and wait until Kafka has it."""
        data, slot = checkpoint.pack(), 1 - self._slot
        pieces, whole = chunks(data), sha256(data).digest()
        for number, piece in enumerate(pieces):
            chunk = _Chunk(slot, whole, number, len(pieces), piece)
            output = Output(Topic.STATE, f"{slot}/{number}", msgspec.msgpack.encode(chunk))
            self._broker.send(output, self._state_log)
        self._broker.flush()
        self._slot = slot

    def revision(self) -> int:
        """Return a number that grows whenever a checkpoint is saved, by whichever process."""
        return self._broker.end_offsets([self._state_log])[self._state_log]

    def newest(self) -> Checkpoint | None:
        """Return the latest complete checkpoint, or None if there is none.

        The search reads ever longer ranges of offsets, counted back from the end of the partition.
        """
        end = self.revision()
        start, length = end, 2
        while start > 0:
            start, length = max(end - length, 0), length * 8
            if data := self._last_whole(start, end):
                return Checkpoint.unpack(data)
        return None

    def _last_whole(self, start: int, end: int) -> bytes | None:
        """Return the last checkpoint with all its chunks in this range, and remember its slot."""
        found: dict[tuple[int, bytes], dict[int, bytes]] = {}
        whole = None
        for message in self._broker.read(self._state_log, start, end):
            chunk = msgspec.msgpack.decode(message.value, type=_Chunk)
            pieces = found.setdefault((chunk.slot, chunk.whole_sha256), {})
            pieces[chunk.number] = chunk.data
            if len(pieces) == chunk.count:
                whole, self._slot = b"".join(pieces[n] for n in range(chunk.count)), chunk.slot
                del found[chunk.slot, chunk.whole_sha256]
        return whole
