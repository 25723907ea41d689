"""Unpacking Kafka's four kinds of compression, without ever exceeding a limit on memory."""

import cramjam

from cdna.model.events import Refusal, RefusedError

MAX_BATCH_BYTES = 32 * 2**20
"""The most that one batch of records may unpack to."""

_NONE, _GZIP, _SNAPPY, _LZ4, _ZSTD = range(5)
_STREAMS = {
    _GZIP: cramjam.gzip.decompress,
    _LZ4: cramjam.lz4.decompress,
    _ZSTD: cramjam.zstd.decompress,
}
_XERIAL_MAGIC = b"\x82SNAPPY\0"
_XERIAL_HEADER_BYTES = 16


def decompress(codec: int, data: bytes) -> bytes:
    """Unpack a batch's records. `codec` is the number that Kafka gives their compression.

    Raise a `RefusedError` if they are damaged, or as soon as they exceed `MAX_BATCH_BYTES`.
    """
    try:
        if codec == _NONE:
            return data
        if codec == _SNAPPY:
            return _snappy(data)
        if codec in _STREAMS:
            return bytes(_STREAMS[codec](data, max_output_size=MAX_BATCH_BYTES))
    except cramjam.OutputLimitExceededError:
        raise _oversized() from None
    except cramjam.DecompressionError:
        raise RefusedError(Refusal.MALFORMED, "the Kafka batch cannot be unpacked") from None
    raise RefusedError(Refusal.MALFORMED, f"the Kafka batch has the unknown compression {codec}")


def _snappy(data: bytes) -> bytes:
    """Unpack one raw block, as librdkafka writes it, or the xerial framing that Java writes."""
    blocks = _xerial_blocks(data) if data.startswith(_XERIAL_MAGIC) else [data]
    if sum(map(cramjam.snappy.decompress_raw_len, blocks)) > MAX_BATCH_BYTES:
        raise _oversized()
    return b"".join(bytes(cramjam.snappy.decompress_raw(block)) for block in blocks)


def _xerial_blocks(data: bytes) -> list[bytes]:
    blocks, end = [], _XERIAL_HEADER_BYTES
    while end < len(data):
        start = end + 4
        end = start + int.from_bytes(data[end:start])
        blocks.append(data[start:end])
    return blocks


def _oversized() -> RefusedError:
    detail = f"a Kafka batch unpacks to at most {MAX_BATCH_BYTES:,} bytes"
    return RefusedError(Refusal.OVERSIZED, detail)
