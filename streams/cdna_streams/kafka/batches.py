"""Decodes the batches of records that a fetch returns, for kafka-python and for Faust alike.

Both libraries' own decoders unpack without a limit, and raise at a record that they cannot read,
again at every retry. Sharing this one also means that a batch has the same fate in both.
"""

from collections.abc import Iterable
from typing import Any, NamedTuple

from kafka.record.util import decode_varint

from cdna.model.events import Refusal, RefusedError
from cdna_streams.kafka.compression import MAX_BATCH_BYTES, decompress

MAX_BATCH_RECORDS = 10_000
MAX_RECORD_BYTES = 2**20
"""Kafka's default limit on a batch. Only compression lets a larger record past it."""

_FORMAT = 2
_ENOUGH_BYTES = 4 * 2**20
"""A fetch is decoded only until it has given this much. The rest is fetched again."""


class Record(NamedTuple):
    """The fields of a `Message` that follow its partition."""

    offset: int
    key: bytes = b""
    value: bytes = b""
    time_ms: int = 0
    unreadable: tuple[Refusal, str] | None = None


def committed_records(
    batches: Iterable[Any], start: int, aborted: Iterable[tuple[int, int]]
) -> tuple[list[Record], int]:
    """Return a fetch's committed records from offset `start`, and the offset to fetch next.

    `batches` are kafka-python's, and `aborted` has the producer id and the first offset of each
    aborted transaction among them. A batch that cannot be read becomes one unreadable record.
    """
    ahead = sorted(aborted, key=lambda transaction: -transaction[1])
    aborting: set[int] = set()
    records: list[Record] = []
    end, unpacked_bytes = start, 0
    for batch in batches:
        # In the older formats, a batch goes by the offset of its last record.
        last = batch.last_offset if batch.magic == _FORMAT else batch.base_offset
        end = max(end, last + 1)
        while ahead and ahead[-1][1] <= last:
            aborting.add(ahead.pop()[0])
        if batch.magic == _FORMAT and batch.is_control_batch:
            aborting.discard(batch.producer_id)  # This marks the end of its transaction.
            continue
        if batch.magic == _FORMAT and batch.is_transactional and batch.producer_id in aborting:
            continue
        try:
            data = _unpacked(batch)
            records += _records(batch, data)
            unpacked_bytes += len(data)
        except RefusedError as refused:
            records.append(Record(last, unreadable=(refused.reason, refused.detail)))
            unpacked_bytes += MAX_BATCH_BYTES  # Finding that out may have taken as much.
        if unpacked_bytes >= _ENOUGH_BYTES or len(records) >= MAX_BATCH_RECORDS:
            break
    return [record for record in records if record.offset >= start], end


def _unpacked(batch: Any) -> bytes:
    if batch.magic != _FORMAT:
        raise RefusedError(Refusal.MALFORMED, "the Kafka batch is not in the format of Kafka 0.11")
    if not batch.validate_crc():
        raise RefusedError(Refusal.MALFORMED, "the Kafka batch has a wrong checksum")
    if batch.records_count > MAX_BATCH_RECORDS:
        detail = f"a Kafka batch has at most {MAX_BATCH_RECORDS:,} records"
        raise RefusedError(Refusal.OVERSIZED, detail)
    return decompress(batch.compression_type, bytes(batch._buffer[batch.HEADER_STRUCT.size :]))


def _records(batch: Any, data: bytes) -> list[Record]:
    """Decode all of a batch's records from its unpacked `data`, or refuse them all."""
    records, end, previous = [], 0, batch.base_offset - 1
    try:
        for _ in range(batch.records_count):
            start, end = _span(data, end, len(data))
            record = _record(batch, data, start, end)
            if not previous < record.offset <= batch.last_offset:
                raise ValueError("an offset is out of order")
            records.append(record)
            previous = record.offset
        if end != len(data):
            raise ValueError("bytes are left over")
    except (ValueError, IndexError):
        raise RefusedError(Refusal.MALFORMED, "the Kafka batch has a damaged record") from None
    return records


def _record(batch: Any, data: bytes, start: int, end: int) -> Record:
    """Decode the record between `start` and `end`, apart from its headers, which nothing uses."""
    delay_ms, at = decode_varint(data, start + 1)  # The first byte is unused.
    number, at = decode_varint(data, at)
    offset = batch.base_offset + number
    if end - start > MAX_RECORD_BYTES:
        detail = f"a Kafka record has at most {MAX_RECORD_BYTES:,} bytes"
        return Record(offset, unreadable=(Refusal.OVERSIZED, detail))
    key_start, key_end = _span(data, at, end)
    value_start, value_end = _span(data, key_end, end)
    by_broker = batch.timestamp_type == batch.LOG_APPEND_TIME
    time_ms = batch.max_timestamp if by_broker else batch.first_timestamp + delay_ms
    key, value = data[key_start:key_end], data[value_start:value_end]
    return Record(offset, key, value, time_ms if 0 < time_ms < 2**63 else 0)


def _span(data: bytes, at: int, limit: int) -> tuple[int, int]:
    """Return the start and the end of the field whose length stands at `at`. A null is empty."""
    length, start = decode_varint(data, at)
    end = start + max(length, 0)
    if end > limit:
        raise ValueError("a field is cut short")
    return start, end
