"""Packing rounds into batches, and unpacking them.

A batch's payload is a version byte followed by its parts, each of which holds records of one round.
In version 1 they are a MessagePack array, and in version 2 they are as `lean` writes them.
"""

from collections.abc import Callable, Iterator, Sequence
from itertools import chain
from typing import Annotated, NamedTuple

import msgspec
from msgspec import Meta, Raw

from cdna.documents.validation import DECODE_ERRORS
from cdna.model.records import Count, Record, Round
from cdna_ledger.format import lean
from cdna_ledger.format.merkle import MerkleTree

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


def unpack(payload: bytes) -> list[Part]:
    """Decode a batch's payload, or raise `FormatError`. Each record stays in MessagePack."""
    try:
        if payload[:1] == b"\1":
            return _decode_parts(payload[1:])
        if payload[:1] == b"\2":
            parts = lean.read_parts(payload[1:])
            # The detour checks the ranges of the market's name and of the round's number.
            return _decode_parts(_encode([(*head, list(map(Raw, raw))) for *head, raw in parts]))
    except (ValueError, IndexError, OverflowError, msgspec.DecodeError, RecursionError) as error:
        raise FormatError(f"it cannot be decoded ({error})") from None
    raise FormatError(f"it has format {payload[:1].hex()}, which this release cannot read")


def read_record(raw: Raw | bytes) -> Record:
    """Decode one record of a part, or raise `FormatError`."""
    try:
        record: Record = _decode_record(raw)
    except DECODE_ERRORS as error:
        raise FormatError(f"a record cannot be decoded ({error})") from None
    return record


class Packer:
    """Cuts a stream of rounds into full batches. The same stream always gives the same batches."""

    def __init__(self, version: int) -> None:
        """`version` is that of the ledger which the batches are for."""
        self._version = version
        self._parts: list[Part] = []
        self._lean: list[list[bytes]] = []
        """In version 2, the header and the records of each part."""
        self._size = _EMPTY_BYTES

    def add(self, round_: Round) -> list[Batch]:
        """Add a round's records, and return the batches that they filled."""
        full: list[Batch] = []
        records, at = round_.records, 0
        while at < len(records):
            taken = self._add_part(round_, records[at:])
            if (at := at + taken) < len(records):
                if not self._parts:
                    raise ValueError("a record is too large for a batch")
                full += self.flush()
        return full

    def _add_part(self, round_: Round, records: Sequence[Record]) -> int:
        """Add a part with as many of `records` as fit, and return how many that is."""
        part = Part(round_.market, round_.number, False, [])
        encode: Callable[[Record], bytes] = _encode
        if self._version == 1:
            written, size = [], self._size + len(_encode(part)) + _ARRAY_HEADER_BYTES
        else:
            writer = lean.PartWriter(round_.market, round_.number)
            encode, written = writer.encode, [writer.header]
            size = self._size + len(writer.header) + lean.END_BYTES
        for record in records:
            if (size := size + len(encoded := encode(record))) > MAX_PAYLOAD_BYTES:
                break
            written.append(encoded)
            part.records.append(Raw(encoded if self._version == 1 else _encode(record)))
            self._size = size
        if part.records:
            part.completes_round = len(part.records) == len(records)
            self._parts.append(part)
            self._lean.append([*written, lean.part_end(part.completes_round)])
        return len(part.records)

    def flush(self) -> list[Batch]:
        """Close the partly full batch and return it. The list is empty if no records wait."""
        parts, written = self._parts, self._lean
        self._parts, self._lean, self._size = [], [], _EMPTY_BYTES
        if not parts:
            return []
        body = _encode(parts) if self._version == 1 else b"".join(chain.from_iterable(written))
        return [Batch(MerkleTree(leaves(parts)).root, bytes([self._version]) + body)]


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
