"""The format of a batch: a version byte, then a MessagePack array of parts of rounds."""

from collections.abc import Iterator, Sequence
from typing import Annotated, NamedTuple

import msgspec
from msgspec import Meta, Raw

from cdna.model.records import Count, Record, Round
from cdna_ledger.format.merkle import MerkleTree

FORMAT_VERSION = 1
MAX_PAYLOAD_BYTES = 65_536

_ARRAY_HEADER_BYTES = 3
_EMPTY_BYTES = 1 + _ARRAY_HEADER_BYTES
_encode = msgspec.msgpack.Encoder().encode


class Part(msgspec.Struct, array_like=True, forbid_unknown_fields=True):
    """Consecutive records of one round. A round too large for a batch goes on in the next."""

    market: Annotated[str, Meta(min_length=1)]
    round: Count
    completes_round: bool
    records: list[Raw]


_decode_parts = msgspec.msgpack.Decoder(list[Part]).decode
_decode_record = msgspec.msgpack.Decoder(Record).decode


class Batch(NamedTuple):
    root: bytes
    payload: bytes


class FormatError(Exception):
    """Bytes that are not a batch, or not a record."""


def leaves(parts: Sequence[Part]) -> Iterator[bytes]:
    """Each record as `[market, round, record]`, which says all that a receipt needs."""
    return (_encode((part.market, part.round, record)) for part in parts for record in part.records)


def pack(parts: Sequence[Part]) -> Batch:
    return Batch(MerkleTree(leaves(parts)).root, bytes([FORMAT_VERSION]) + _encode(parts))


def unpack(payload: bytes) -> list[Part]:
    if payload[:1] != bytes([FORMAT_VERSION]):
        raise FormatError(f"it has format {payload[:1].hex()}, which this release cannot read")
    try:
        return _decode_parts(payload[1:])
    except (msgspec.DecodeError, UnicodeError, RecursionError) as error:
        raise FormatError(f"it cannot be decoded ({error})") from None


def read_record(raw: Raw | bytes) -> Record:
    try:
        record: Record = _decode_record(raw)
    except (msgspec.DecodeError, UnicodeError, RecursionError) as error:
        raise FormatError(f"a record cannot be decoded ({error})") from None
    return record


class Packer:
    """Cuts a stream of rounds into full batches. The same stream always gives the same batches."""

    def __init__(self) -> None:
        self._parts: list[Part] = []
        self._size = _EMPTY_BYTES

    def add(self, round_: Round) -> list[Batch]:
        """Take a round, and return the batches that it filled."""
        full: list[Batch] = []
        part = None
        header = len(_encode(Part(round_.market, round_.number, False, []))) + _ARRAY_HEADER_BYTES
        for record in map(_encode, round_.records):
            if self._size + len(record) + (0 if part else header) > MAX_PAYLOAD_BYTES:
                full += self.flush()
                part = None
            if part is None:
                part = Part(round_.market, round_.number, False, [])
                self._parts.append(part)
                self._size += header
            part.records.append(Raw(record))
            self._size += len(record)
        if part:
            part.completes_round = True
        return full

    def flush(self) -> list[Batch]:
        """The batch that is partly full, if there is one."""
        parts, self._parts, self._size = self._parts, [], _EMPTY_BYTES
        return [pack(parts)] if parts else []


class Joiner:
    """Undoes a `Packer` that is known to be honest. `HistoryReader` assumes nothing."""

    def __init__(self) -> None:
        self._unfinished: dict[str, list[Record]] = {}

    def add(self, batch: Batch) -> Iterator[Round]:
        for part in unpack(batch.payload):
            self._unfinished.setdefault(part.market, []).extend(map(read_record, part.records))
            if part.completes_round:
                yield Round(part.market, part.round, self._unfinished.pop(part.market))
