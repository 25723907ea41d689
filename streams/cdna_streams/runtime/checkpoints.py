"""A stage's state and its place in its log, saved together in Kafka for any worker to find."""

import zlib
from hashlib import sha256
from typing import NamedTuple

import msgspec

from cdna.errors import InputError
from cdna_streams.kafka.broker import Broker
from cdna_streams.wire.topics import LOGS, Log, Output, Topic, chunks

FORMAT_VERSION = 1


class Checkpoint(NamedTuple):
    next_offset: int
    state: bytes

    def pack(self) -> bytes:
        return bytes([FORMAT_VERSION]) + zlib.compress(msgspec.msgpack.encode(self), 1)

    @staticmethod
    def unpack(data: bytes) -> "Checkpoint":
        if data[0] != FORMAT_VERSION:
            raise InputError(
                f"the workers' state has format {data[0]}, from a newer release. Upgrade."
            )
        return msgspec.msgpack.decode(zlib.decompress(data[1:]), type=Checkpoint)


class _Chunk(msgspec.Struct, array_like=True):
    slot: int
    whole_sha256: bytes
    number: int
    count: int
    data: bytes


class Checkpoints:
    """One log's checkpoints. They go to two sets of keys in turn.

    Compaction keeps the newest chunk of each key, so a write that is cut short spoils one set and
    leaves the other whole.
    """

    def __init__(self, broker: Broker, log: Log) -> None:
        self._broker, self._slot = broker, 0
        self._home = Log(Topic.STATE, log.partition * len(LOGS) + LOGS.index(log.topic))

    def save(self, checkpoint: Checkpoint) -> None:
        data, slot = checkpoint.pack(), 1 - self._slot
        pieces, whole = chunks(data), sha256(data).digest()
        for number, piece in enumerate(pieces):
            chunk = _Chunk(slot, whole, number, len(pieces), piece)
            output = Output(Topic.STATE, f"{slot}/{number}", msgspec.msgpack.encode(chunk))
            self._broker.send(output, self._home)
        self._broker.flush()
        self._slot = slot

    def newest(self) -> Checkpoint | None:
        """The last that is whole, looked for in ever longer stretches from the end."""
        end = self._broker.end_offsets([self._home])[self._home]
        start, length = end, 2
        while start > 0:
            start, length = max(end - length, 0), length * 8
            if data := self._last_whole(start, end):
                return Checkpoint.unpack(data)
        return None

    def _last_whole(self, start: int, end: int) -> bytes | None:
        found: dict[tuple[int, bytes], dict[int, bytes]] = {}
        whole = None
        for message in self._broker.read(self._home, start, end):
            chunk = msgspec.msgpack.decode(message.value, type=_Chunk)
            pieces = found.setdefault((chunk.slot, chunk.whole_sha256), {})
            pieces[chunk.number] = chunk.data
            if len(pieces) == chunk.count:
                whole, self._slot = b"".join(pieces[n] for n in range(chunk.count)), chunk.slot
                del found[chunk.slot, chunk.whole_sha256]
        return whole
