"""Decoding fetched batches, including those that a broker of today would not have accepted."""

import random
import struct
import subprocess
import sys

import cramjam
import pytest
from kafka.record import MemoryRecords
from kafka.record.default_records import DefaultRecordBatch
from kafka.record.legacy_records import LegacyRecordBatchBuilder
from kafka.record.util import calc_crc32c, encode_varint

from cdna_streams.kafka.batches import (
    MAX_BATCH_RECORDS,
    MAX_RECORD_BYTES,
    Record,
    committed_records,
)
from cdna_streams.kafka.compression import MAX_BATCH_BYTES

LOG_APPEND_TIME, TRANSACTIONAL, CONTROL = 0x08, 0x10, 0x30


def xerial(data):
    blocks = (cramjam.snappy.compress_raw(data[n : n + 2**15]) for n in range(0, len(data), 2**15))
    header = b"\x82SNAPPY\0" + struct.pack(">ii", 1, 1)
    return header + b"".join(struct.pack(">i", len(block)) + bytes(block) for block in blocks)


CODECS = {
    "gzip": (1, lambda data: cramjam.gzip.compress(data, level=1)),
    "snappy": (2, cramjam.snappy.compress_raw),
    "xerial": (2, xerial),
    "lz4": (3, lambda data: cramjam.lz4.compress(data, level=1)),
    "zstd": (4, cramjam.zstd.compress),
}


def varint(number):
    out = bytearray()
    encode_varint(number, out.append)
    return bytes(out)


def field(data):
    return varint(-1) if data is None else varint(len(data)) + data


def record(number, value, key=b"k", headers=b"\0"):
    return field(b"\0" + varint(number) + varint(number) + field(key) + field(value) + headers)


def batch(offset, count, body, attributes=0, producer=-1, time_ms=1000):
    fields = (attributes, count - 1, time_ms, 7000, producer, 0, 0, count)
    checked = struct.pack(">hiqqqhii", *fields) + bytes(body)
    return struct.pack(">qiibI", offset, len(checked) + 9, 0, 2, calc_crc32c(checked)) + checked


def batch_of(offset, *values, codec=None, flags=0, **options):
    number, compress = CODECS.get(codec, (0, bytes))
    body = b"".join(record(n, value) for n, value in enumerate(values))
    return batch(offset, len(values), compress(body), number | flags, **options)


def read(*batches, start=0, aborted=()):
    return committed_records(MemoryRecords(b"".join(batches)), start, aborted)


def fates(*batches, **options):
    records, _ = read(*batches, **options)
    return [(r.offset, r.unreadable[0] if r.unreadable else r.value) for r in records]


@pytest.mark.parametrize("codec", [None, *CODECS])
def test_every_compression_is_read_from_any_offset(codec):
    data = batch_of(5, b"a", b"b" * 70_000, b"c", codec=codec)
    due = [Record(6, b"k", b"b" * 70_000, 1001), Record(7, b"k", b"c", 1002)]
    assert read(data, start=6) == (due, 8)


@pytest.mark.parametrize("codec", CODECS)
def test_a_batch_that_unpacks_beyond_the_limit_is_one_refusal_at_its_last_offset(codec):
    data = batch_of(0, b"a", bytes(MAX_BATCH_BYTES), b"c", codec=codec)
    assert fates(data) == fates(data, start=2) == [(2, "oversized")]


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="reads the peak of memory from /proc")
def test_gigabytes_are_refused_before_they_are_unpacked():
    program = """
import cramjam, pathlib, pytest
from cdna.model.events import RefusedError
from cdna_streams.kafka.compression import decompress
def peak_kib():
    return int(pathlib.Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0])
before = peak_kib()
for number, codec in {1: cramjam.gzip, 3: cramjam.lz4, 4: cramjam.zstd}.items():
    with pytest.raises(RefusedError, match="oversized"):
        decompress(number, bytes(codec.compress(bytes(2**22))) * 512)
print(peak_kib() - before)
"""
    grown_kib = int(subprocess.check_output([sys.executable, "-c", program]))
    assert grown_kib * 1024 < 4 * MAX_BATCH_BYTES


def test_a_fetch_of_many_large_batches_is_decoded_a_part_at_a_time():
    batches = [batch_of(n, bytes(10**6), codec="zstd") for n in range(100)]
    records, end = read(*batches)
    assert [each.offset for each in records] == list(range(end)) == [0, 1, 2, 3, 4]


def test_a_batch_has_a_limited_number_of_records_and_a_record_a_limited_size():
    assert len(fates(batch_of(0, *[b""] * MAX_BATCH_RECORDS))) == MAX_BATCH_RECORDS
    assert fates(batch_of(0, *[b""] * (MAX_BATCH_RECORDS + 1))) == [(10_000, "oversized")]
    body = record(0, b"a", key=bytes(MAX_RECORD_BYTES)) + record(1, b"b")
    assert fates(batch(0, 2, body)) == [(0, "oversized"), (1, b"b")]


def old_format(magic):
    builder = LegacyRecordBatchBuilder(magic, compression_type=0, batch_size=1000)
    builder.append(1, timestamp=1, key=None, value=b"old")
    return bytes(builder.build())


@pytest.mark.parametrize(
    "data",
    [
        *(batch(0, 2, b"\xff" * 30, codec) for codec in range(8)),
        batch(0, 2, xerial(record(0, b"a") + record(1, b"b"))[:-1], 2),
        batch(0, 2, record(0, b"a")),
        batch(0, 2, record(0, b"a") + record(0, b"b")),
        batch(0, 2, record(0, b"a") + record(2, b"b")),
        batch(0, 2, record(0, b"a") + record(1, b"b") + b"more"),
        batch_of(0, b"a", b"b")[:-2] + b"c\0",
        old_format(0),
        old_format(1),
    ],
    ids=lambda data: "",
)
def test_a_damaged_batch_is_one_refusal_and_reading_goes_on(data):
    assert (fates(data), read(data)[1]) == ([(1, "malformed")], 2)


@pytest.mark.parametrize("codec", [None, *CODECS])
def test_no_damage_raises(codec):
    draw, whole = random.Random(0), batch_of(0, b"one" * 9, b"two" * 9, codec=codec)
    for _ in range(300):
        body = bytearray(whole[DefaultRecordBatch.HEADER_STRUCT.size :])
        body[draw.randrange(len(body))] = draw.randrange(256)
        records, end = read(batch(0, 2, body, CODECS.get(codec, [0])[0]))
        assert (records[-1].offset, end) == (1, 2)


def test_nulls_odd_headers_and_odd_timestamps_are_read():
    headers = varint(1) + field(b"\xff\xfe") + field(None)
    odd = batch(0, 1, record(0, None, key=None, headers=headers), time_ms=-5)
    stamped = batch_of(1, b"a", flags=LOG_APPEND_TIME)
    assert read(odd, stamped) == ([Record(0), Record(1, b"k", b"a", 7000)], 2)


def test_aborted_messages_and_markers_are_passed_over():
    def sent(offset, producer, flags=TRANSACTIONAL):
        return batch_of(offset, b"%d" % producer, flags=flags, producer=producer)

    log = [sent(0, 8), sent(1, 9), sent(2, 8, CONTROL), sent(3, 8), sent(4, 9, CONTROL)]
    log += [sent(5, 8, CONTROL), sent(6, 9), sent(7, 9, CONTROL)]
    aborted = [(9, 6), (8, 0)]
    assert fates(*log, aborted=aborted) == [(1, b"9"), (3, b"8")]
    assert read(*log[4:], start=4, aborted=aborted[:1]) == ([], 8)
