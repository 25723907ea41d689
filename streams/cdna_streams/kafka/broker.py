"""Access to Kafka through kafka-python: creating topics, sending, and reading partitions."""

import time
from collections import deque
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from functools import cached_property
from typing import Any

from kafka import KafkaAdminClient, KafkaConsumer, KafkaProducer, TopicPartition
from kafka.errors import KafkaError, TopicAlreadyExistsError
from kafka.partitioner.default import murmur2

from cdna.errors import InputError, ServiceError
from cdna_streams.kafka.config import Config
from cdna_streams.wire.topics import CONFIGS, LOGS, Log, Message, Output, Topic

_FOR_EVER_MS = 2**31 - 1


class Broker:
    """A connection to Kafka, which creates any missing topics when it opens.

    Use it from one thread only. Every failure of Kafka is raised as a `ServiceError`.
    """

    def __init__(self, config: Config) -> None:
        self.config = config
        self._patience_ms = int(config.patience_s * 1000)
        self._closers = ExitStack()
        self._deliveries: deque[Any] = deque()
        self._topic_named = {self.name(topic): topic for topic in Topic}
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
        partition = (log or self.log_of(output.topic, output.key)).partition
        with self._errors():
            sent = self._producer.send(
                self.name(output.topic), output.value, output.key.encode(), partition=partition
            )
            self._deliveries.append(sent)
            self._check_deliveries()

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
        """Return, for each partition, the offset that its next message will get."""
        with self._errors():
            ends = self._reader.end_offsets(list(map(self._on_broker, logs)), self._patience_ms)
        return {self.log(*where): offset for where, offset in ends.items()}

    def read(self, log: Log, start: int, end: int) -> Iterator[Message]:
        """Yield a partition's messages from offset `start` up to, but not including, `end`."""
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
        with self._errors():
            (group,) = self._admin.describe_groups([self.group(role)]).values()
        return len(group["members"])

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
                for topic in Topic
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

    def _check_deliveries(self) -> None:
        """Forget the oldest sends that have finished, and raise if one of them failed."""
        while self._deliveries and self._deliveries[0].is_done:
            if (delivery := self._deliveries.popleft()).failed():
                raise DeliveryError(f"Kafka did not take a message: {delivery.exception}.")

    def _poll(self, consumer: Any, timeout_s: float) -> list[Message]:
        return [
            Message(self.log(*where), each.offset, each.key or b"", each.value or b"")
            for where, messages in consumer.poll(int(timeout_s * 1000)).items()
            for each in messages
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
        return self._consumer(fetch_max_wait_ms=20)

    @cached_property
    def _follower(self) -> Any:
        return self._consumer(fetch_max_wait_ms=500)

    def _consumer(self, **options: Any) -> Any:
        options |= {"enable_auto_commit": False, "auto_offset_reset": "earliest"}
        consumer = KafkaConsumer(**self._options(), allow_auto_create_topics=False, **options)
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
                f"Kafka at {self.config.kafka} cannot be reached ({error}). Check the address and "
                "the TLS and SASL settings, or start a broker with cdna dev kafka."
            ) from None


class DeliveryError(ServiceError):
    """Kafka refused a message permanently. Unlike an outage, this does not pass with waiting."""


ROLES = ("intake", "market", "recorder")
