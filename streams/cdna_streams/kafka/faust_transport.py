"""Makes Faust read only committed messages, and decode them as `Broker` does.

Neither Faust nor aiokafka has a setting for this, so this module overrides their internals.
"""

from collections.abc import Iterator
from typing import Any

from aiokafka import ConsumerRecord
from aiokafka.consumer import fetcher
from faust.transport.drivers import aiokafka as driver
from kafka.record import MemoryRecords

from cdna_streams.kafka.batches import Record, committed_records


def record_of(message: Any) -> tuple[Record, range]:
    """Return the record behind a message from Faust, and the unused offsets just before it."""
    headers = dict(message.headers)
    return headers["record"], headers["gap"]


class _PartitionRecords(fetcher.PartitionRecords):  # type: ignore[misc]
    """What one fetch returned for one partition."""

    next_fetch_offset: int

    def _unpack_records(self) -> Iterator[Any]:
        records, end = committed_records(
            self._records, self.next_fetch_offset, self._aborted_transactions
        )
        for record in records:
            gap = range(self.next_fetch_offset, record.offset)
            self.next_fetch_offset = record.offset + 1
            yield ConsumerRecord(
                topic=self._tp.topic,
                partition=self._tp.partition,
                offset=record.offset,
                timestamp=record.time_ms,
                timestamp_type=0,
                key=record.key,
                value=record.value,
                checksum=None,
                serialized_key_size=len(record.key),
                serialized_value_size=len(record.value),
                headers=[("record", record), ("gap", gap)],
            )
        self.next_fetch_offset = end


class _ConsumerThread(driver.AIOKafkaConsumerThread):
    def _create_worker_consumer(self, transport: driver.Transport) -> Any:
        # aiokafka finds these two classes by their names, so this holds for the whole process.
        fetcher.MemoryRecords, fetcher.PartitionRecords = MemoryRecords, _PartitionRecords
        consumer = super()._create_worker_consumer(transport)
        consumer._isolation_level = "read_committed"
        return consumer


class _Consumer(driver.Consumer):
    def _new_consumer_thread(self) -> _ConsumerThread:
        return _ConsumerThread(self, loop=self.loop, beacon=self.beacon)

    async def _add_gap(self, tp: Any, offset_from: int, offset_to: int) -> None:
        """Keep no gaps. Faust would list each offset of one, and a client can make millions."""

    def _new_offset(self, tp: Any) -> int | None:
        """Return the offset to commit. Messages are handled in order, so a gap need not stop it."""
        last = max(self._acked[tp], default=None)
        self._acked[tp].clear()
        self._acked_index[tp].clear()
        return None if last is None else last + 1


class Transport(driver.Transport):
    """Faust's transport for Kafka, with the consumer of this module."""

    Consumer = _Consumer
