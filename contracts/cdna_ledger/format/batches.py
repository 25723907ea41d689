"""Packing rounds into batches, and unpacking them.

A batch's payload is a version byte followed by a MessagePack array of parts. Each part holds
records of one round.
"""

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
    """Consecutive records of one round. A round that overflows a batch continues in the next."""

    market: Annotated[str, Meta(min_length=1)]
    round: Count
    completes_round: bool
    records: list[Raw]


_decode_parts = msgspec.msgpack.Decoder(list[Part]).decode
_decode_record = msgspec.msgpack.Decoder(Record).decode


class Batch(NamedTuple):
    """What one transaction records: the Merkle root of some records, and their encoded bytes."""

    root: bytes
    payload: bytes


class FormatError(Exception):
    """Raised when bytes cannot be decoded as a batch or as a record."""


def leaves(parts: Sequence[Part]) -> Iterator[bytes]:
    """Return the Merkle leaves of `parts`: each record, encoded as `[market, round, record]`.

    A leaf names its market and round so that a receipt needs nothing else from the batch.
    """
    return (_encode((part.market, part.round, record)) for part in parts for record in part.records)


def pack(parts: Sequence[Part]) -> Batch:
    """Encode `parts` as one batch, and compute the Merkle root of their records."""
    return Batch(MerkleTree(leaves(parts)).root, bytes([FORMAT_VERSION]) + _encode(parts))


def unpack(payload: bytes) -> list[Part]:
    """Decode a batch's payload, or raise `FormatError`. The records in each part stay encoded."""
    if payload[:1] != bytes([FORMAT_VERSION]):
        raise FormatError(f"it has format {payload[:1].hex()}, which this release cannot read")
    try:
        return _decode_parts(payload[1:])
    except (msgspec.DecodeError, UnicodeError, RecursionError) as error:
        raise FormatError(f"it cannot be decoded ({error})") from None


def read_record(raw: Raw | bytes) -> Record:
    """Decode one record of a part, or raise `FormatError`."""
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
        """Add a round's records, and return the batches that they filled."""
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
        """Close the partly full batch and return it. The list is empty if no records wait."""
        parts, self._parts, self._size = self._parts, [], _EMPTY_BYTES
        return [pack(parts)] if parts else []


class Joiner:
    """Rebuilds rounds from the batches of a trusted `Packer`.

    It checks no hashes. Use `HistoryReader` for batches that may have been tampered with.
    """

    def __init__(self) -> None:
        self._unfinished: dict[str, list[Record]] = {}

    def add(self, batch: Batch) -> Iterator[Round]:
        """Read the next batch, and yield each round that it completes."""
        for part in unpack(batch.payload):
            self._unfinished.setdefault(part.market, []).extend(map(read_record, part.records))
            if part.completes_round:
                yield Round(part.market, part.round, self._unfinished.pop(part.market))
