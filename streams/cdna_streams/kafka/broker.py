"""Access to Kafka through kafka-python: creating topics, sending, and reading partitions."""

import time
from collections import deque
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from functools import cached_property
from typing import Any

from kafka import KafkaAdminClient, KafkaConsumer, KafkaProducer, TopicPartition
from kafka.admin import ConfigResource
from kafka.consumer.fetcher import Fetcher
from kafka.errors import CoordinatorNotAvailableError, KafkaError, TopicAlreadyExistsError
from kafka.partitioner.default import murmur2

from cdna.errors import InputError, ServiceError
from cdna_streams.kafka.batches import Record, committed_records
from cdna_streams.kafka.config import Config
from cdna_streams.wire.topics import CONFIGS, LOGS, TOPICS_OF_ROLE, Log, Message, Output, Topic

_FOR_EVER_MS = 2**31 - 1


class Broker:
    """A connection to Kafka, which creates those of `topics` that are missing when it opens.

    Use it from one thread only. Every failure of Kafka is raised as a `ServiceError`.
    """

    def __init__(self, config: Config, topics: Sequence[Topic] = tuple(Topic)) -> None:
        self.config = config
        self._patience_ms = int(config.patience_s * 1000)
        self._closers = ExitStack()
        self._deliveries: deque[Any] = deque()
        self._gaps: dict[Log, range] = {}
        self._topic_named = {self.name(topic): topic for topic in topics}
        try:
            self.partitions = self._ensure_topics()
        except BaseException:
            self.close()
            raise

    def name(self, topic: Topic) -> str:
        """Return the topic's name on the broker, which includes the configured prefix."""
        return f"{self.config.prefix}.{topic}"

    def log(self, name: str, partition: int) -> Log:
        """Return the `Log` for a partition of the topic that the broker calls `name`."""
        return Log(self._topic_named[name], partition)

    def log_of(self, topic: Topic, key: str) -> Log:
        """Return the partition of `topic` in which Kafka's default partitioner puts `key`."""
        return Log(topic, (murmur2(key.encode()) & 0x7FFFFFFF) % self.partitions)

    def send(self, output: Output, log: Log | None = None) -> None:
        """Queue a message for the partition `log`, or by default for the partition of its key.

        The message is only sure to be delivered once `flush` returns.
        """
        self._queue(output, log or self.log_of(output.topic, output.key))

    def deliver(self, outputs: Sequence[Output]) -> list[tuple[Log, int]]:
        """Send messages and `flush`, and return the partition and the offset that each got."""
        logs = [self.log_of(output.topic, output.key) for output in outputs]
        deliveries = list(map(self._queue, outputs, logs))
        self.flush()
        with self._errors():
            offsets = [sent.get(self.config.patience_s).offset for sent in deliveries]
        return list(zip(logs, offsets, strict=True))

    def flush(self) -> None:
        """Wait until Kafka has acknowledged every queued message, for at most `patience_s`."""
        if self._deliveries:
            with self._errors():
                self._producer.flush(self.config.patience_s)
                self._check_deliveries()

    def first_offset(self, log: Log) -> int:
        """Return the earliest offset of the partition that Kafka has not deleted."""
        with self._errors():
            (offset,) = self._reader.beginning_offsets(
                [self._on_broker(log)], self._patience_ms
            ).values()
        return int(offset)

    def end_offsets(self, logs: Iterable[Log]) -> dict[Log, int]:
        """Return, for each partition, the offset at which reading has to stop for now.

        That is where its oldest open transaction begins, or else the offset of its next message.
        """
        return self._ends(self._reader, logs)

    def held_back(self, logs: Iterable[Log]) -> dict[Log, int]:
        """Return, for each partition, how many offsets an open transaction keeps from readers."""
        written = self._ends(self._uncommitted_reader, logs)
        return {log: max(written[log] - end, 0) for log, end in self.end_offsets(written).items()}

    def read(self, log: Log, start: int, end: int) -> Iterator[Message]:
        """Yield a partition's messages from offset `start` up to, but not including, `end`.

        Some offsets hold no message, since transactions use them for markers and aborted messages.
        """
        if start in (gap := self._gaps.get(log, ())) and end - 1 in gap:
            return
        where, position, advanced_at = self._on_broker(log), start, time.monotonic()
        while position < end:
            with self._errors():
                # Assign before every poll, since the caller may have read another log in between.
                self._reader.assign([where])
                self._reader.seek(where, position)
                messages = self._poll(self._reader, timeout_s=1)
                before, position = position, self._reader.position(where, self._patience_ms) or 0
            yield from (message for message in messages if message.offset < end)
            if position > before:
                advanced_at = time.monotonic()
            elif time.monotonic() - advanced_at > self.config.patience_s:
                raise ServiceError(f"Kafka at {self.config.kafka} does not serve {log}.")

    def note_gap(self, log: Log, gap: range) -> None:
        """Remember that these offsets hold no message, which spares `read` a fetch."""
        self._gaps[log] = gap

    def follow(self, starts: Mapping[Log, int]) -> None:
        """Set the partitions that `poll` reads, and the offset at which it starts in each."""
        with self._errors():
            self._follower.assign(list(map(self._on_broker, starts)))
            for log, offset in starts.items():
                self._follower.seek(self._on_broker(log), offset)

    def poll(self, timeout_s: float) -> list[Message]:
        """Return the next messages of the followed partitions, waiting at most `timeout_s`."""
        with self._errors():
            return self._poll(self._follower, timeout_s)

    def group(self, role: str) -> str:
        """Return the name of the consumer group that the workers of this role share."""
        return f"{self.config.prefix}-{role}"

    def workers(self, role: str) -> int:
        """Return how many workers are members of this role's consumer group."""
        deadline = time.monotonic() + self.config.patience_s
        with self._errors():
            while True:
                try:
                    (group,) = self._admin.describe_groups([self.group(role)]).values()
                    return len(group["members"])
                except CoordinatorNotAvailableError:  # A new broker starts one when first asked.
                    if time.monotonic() > deadline:
                        raise
                    time.sleep(0.1)

    def topic_configs(self) -> dict[Topic, dict[str, str]]:
        """Return each topic's settings in force, which are empty if Kafka will not show them."""
        resources = [ConfigResource("topic", name) for name in self._topic_named]
        with self._errors():
            described = self._admin.describe_configs(resources, config_filter="all")
        return {
            self._topic_named[name]: {key: each["value"] for key, each in configs.items()}
            for name, configs in described["topic"].items()
        }

    def close(self) -> None:
        """Close every connection, ignoring Kafka's errors. Queued messages may be lost."""
        with suppress(KafkaError):
            self._closers.close()

    def _ensure_topics(self) -> int:
        """Create the topics that are missing, and return how many partitions each has."""
        with self._errors():
            present = set(self._admin.list_topics())
            existing = self._partition_counts(
                [name for name in self._topic_named if name in present]
            )
            count = existing.get(Topic.BIDS, self.config.partitions)
            due = {topic: count * (len(LOGS) if topic == Topic.STATE else 1) for topic in Topic}
            missing = {
                self.name(topic): {"num_partitions": due[topic], "configs": CONFIGS.get(topic, {})}
                for topic in self._topic_named.values()
                if topic not in existing
            }
            if missing:
                with suppress(TopicAlreadyExistsError):  # Another process may create them first.
                    self._admin.create_topics(missing)
                self._admin.wait_for_topics(list(missing), self._patience_ms)
        if wrong := [topic for topic in existing if existing[topic] != due[topic]]:
            raise InputError(
                f"the topic {self.name(wrong[0])} has {existing[wrong[0]]} partitions and should "
                f"have {due[wrong[0]]}. Markets cannot move between partitions: use a new prefix."
            )
        return count

    def _partition_counts(self, names: list[str]) -> dict[Topic, int]:
        described = self._admin.describe_topics(names) if names else []
        return {self._topic_named[each["name"]]: len(each["partitions"]) for each in described}

    def _ends(self, consumer: Any, logs: Iterable[Log]) -> dict[Log, int]:
        with self._errors():
            ends = consumer.end_offsets(list(map(self._on_broker, logs)), self._patience_ms)
        return {self.log(*where): offset for where, offset in ends.items()}

    def _queue(self, output: Output, log: Log) -> Any:
        with self._errors():
            sent = self._producer.send(
                self.name(output.topic), output.value, output.key.encode(), partition=log.partition
            )
            self._deliveries.append(sent)
            self._check_deliveries()
        return sent

    def _check_deliveries(self) -> None:
        """Forget the oldest sends that have finished, and raise if one of them failed."""
        while self._deliveries and self._deliveries[0].is_done:
            if (delivery := self._deliveries.popleft()).failed():
                raise DeliveryError(f"Kafka did not take a message: {delivery.exception}.")

    def _poll(self, consumer: Any, timeout_s: float) -> list[Message]:
        return [
            Message(self.log(*where), *record)
            for where, fetches in consumer.poll(int(timeout_s * 1000)).items()
            for records in fetches
            for record in records
        ]

    def _on_broker(self, log: Log) -> Any:
        return TopicPartition(self.name(log.topic), log.partition)

    @cached_property
    def _admin(self) -> Any:
        admin = KafkaAdminClient(**self._options())
        self._closers.callback(admin.close)
        return admin

    @cached_property
    def _producer(self) -> Any:
        # The producer is idempotent and retries for ever, so that it never gives up on one
        # message while a later one could still be delivered.
        producer = KafkaProducer(
            **self._options(),
            enable_idempotence=True,
            delivery_timeout_ms=_FOR_EVER_MS,
            max_block_ms=self._patience_ms,
            allow_auto_create_topics=False,
        )
        self._closers.callback(producer.close, timeout=1)
        return producer

    @cached_property
    def _reader(self) -> Any:
        return self._consumer(fetch_max_wait_ms=20, isolation_level="read_committed")

    @cached_property
    def _uncommitted_reader(self) -> Any:
        return self._consumer(isolation_level="read_uncommitted")

    @cached_property
    def _follower(self) -> Any:
        return self._consumer(fetch_max_wait_ms=500, isolation_level="read_committed")

    def _consumer(self, **options: Any) -> Any:
        options |= {"enable_auto_commit": False, "auto_offset_reset": "earliest"}
        consumer = KafkaConsumer(**self._options(), allow_auto_create_topics=False, **options)
        consumer._fetcher.PartitionRecords = _PartitionRecords
        self._closers.callback(consumer.close, timeout_ms=1000)
        return consumer

    def _options(self) -> dict[str, Any]:
        config, context = self.config, self.config.ssl_context()
        transport = "SSL" if context else "PLAINTEXT"
        options = {
            "bootstrap_servers": config.kafka.split(","),
            "bootstrap_timeout_ms": min(self._patience_ms, 10_000),
            "reconnect_backoff_max_ms": 1000,
            "security_protocol": f"SASL_{transport}" if config.sasl_username else transport,
            "ssl_context": context,
        }
        if config.sasl_username:
            options["sasl_mechanism"] = config.sasl_mechanism
            options["sasl_plain_username"] = config.sasl_username
            options["sasl_plain_password"] = config.sasl_password
        return options

    @contextmanager
    def _errors(self) -> Iterator[None]:
        """Turn Kafka's errors and network errors into a `ServiceError` that says what to check."""
        try:
            yield
        except (KafkaError, OSError) as error:
            raise ServiceError(
                f"Kafka at {self.config.kafka} cannot be reached ({error}). Check the address, "
                "the TLS and SASL settings and the user's rights, or start a broker with "
                "cdna dev kafka."
            ) from None


class _PartitionRecords(Fetcher.PartitionRecords):  # type: ignore[misc]
    """What one fetch returned for one partition, in the place of kafka-python's own decoder."""

    next_fetch_offset: int

    def __init__(self, start: int, where: Any, batches: Any, **options: Any) -> None:
        super().__init__(start, where, batches, **options)
        self._batches = batches

    def take(self, _: int | None = None) -> list[list[Record]]:
        """Return the records as one item, so that a poll also ends when it has passed a gap."""
        aborted = [(each.producer_id, each.first_offset) for each in self.aborted_transactions]
        records, self.next_fetch_offset = committed_records(
            self._batches, self.fetch_offset, aborted
        )
        self.bytes_read = self._batches.size_in_bytes()
        self.drain()
        return [records] if self.next_fetch_offset > self.fetch_offset else []


class DeliveryError(ServiceError):
    """Kafka refused a message permanently. Unlike an outage, this does not pass with waiting."""


ROLES = tuple(TOPICS_OF_ROLE)
