"""Runs a stage on one partition, so that each message takes effect once, whatever fails.

Faust's committed offsets are not relied on, since Faust commits messages that it has dropped. Only
the checkpoint says where work resumes, and a message that Faust skips is fetched here.
"""

import logging
import time
from collections.abc import Callable
from itertools import groupby
from operator import attrgetter

from cdna.errors import FaultError
from cdna_streams import metrics
from cdna_streams.kafka.broker import Broker
from cdna_streams.runtime.checkpoints import Checkpoint, Checkpoints
from cdna_streams.stages.protocol import Stage
from cdna_streams.wire.topics import Log, Message, Output, Topic

StageFactory = Callable[[bytes | None], Stage]
"""Makes a stage from its saved state, or a new stage if it is given None."""

_SAVING_SHARE = 0.1
"""The largest share of its time that a runner spends on checkpoints."""
logger = logging.getLogger(__name__)


class ExpiredError(FaultError):
    """Kafka has deleted entries of an internal topic before its stage read them."""


class Runner:
    """Feeds one partition's messages to a stage, sends its outputs, and saves its checkpoints.

    After any error, close the runner and make a new one, which resumes from the last checkpoint.
    Other threads may read `trouble`, which is the stage's as of the last tick, and `active_at`,
    which is the monotonic time at which the runner last finished a step.
    """

    def __init__(self, broker: Broker, log: Log, make_stage: StageFactory) -> None:
        self._broker, self._log, self._checkpoints = broker, log, Checkpoints(broker, log)
        self.next_offset, state = self._checkpoints.newest() or (0, None)
        self._stage = make_stage(state)
        self._saved_offset = self.next_offset
        self._internal = log.topic not in (Topic.BIDS, Topic.REPORTS)
        self.trouble: str | None = None
        self.active_at = time.monotonic()
        self._save_at = self.active_at + broker.config.checkpoint_s

    def take(self, message: Message) -> None:
        """Process a message, after any earlier ones that were skipped. Ignore a duplicate."""
        self.catch_up(message.offset)
        if message.offset == self.next_offset:
            self._process(message)

    def catch_up(self, end: int, should_stop: Callable[[], bool] = lambda: False) -> int:
        """Fetch and process the messages before offset `end`, or until `should_stop` is true.

        Return how many of them were readable. An offset may hold no message at all, as when its
        transaction was aborted.
        """
        if end <= self.next_offset:
            return 0
        self._skip_deleted()
        readable = 0
        for message in self._broker.read(self._log, self.next_offset, end):
            if self._internal and message.offset > self.next_offset:
                self._skip_deleted()  # Kafka may delete entries while they are being read.
            self._process(message)
            readable += not message.unreadable
            if should_stop():
                return readable
        if self._internal and end > self.next_offset:
            self._skip_deleted()
        self.next_offset = max(self.next_offset, end)
        return readable

    def tick(self) -> None:
        """Send the stage's time-driven outputs, and save a checkpoint if one is due."""
        self._send(self._stage.due(time.time()))
        self.trouble, self.active_at = self._stage.trouble(), time.monotonic()
        if time.monotonic() >= self._save_at:
            self.commit()

    def commit(self) -> None:
        """Save a checkpoint if the offset has advanced, and schedule the next one.

        After a crash before step 3 ends, some outputs are sent again, and their readers drop the
        duplicates. No output is lost.
        """
        began = time.monotonic()
        if self.next_offset > self._saved_offset:
            # 1. Wait until Kafka holds every output so far.
            self._broker.flush()
            # 2. Take the state and the offset at one moment.
            checkpoint = Checkpoint(self.next_offset, self._stage.save())
            # 3. Save both in one checkpoint.
            self._checkpoints.save(checkpoint)
            self._saved_offset = checkpoint.next_offset
        took_s = time.monotonic() - began
        self._save_at = began + max(self._broker.config.checkpoint_s, took_s / _SAVING_SHARE)

    def close(self) -> None:
        """Close the stage, without saving a checkpoint."""
        self._stage.close()

    def _process(self, message: Message) -> None:
        self._send(self._stage.take(message))
        self.next_offset, self.active_at = message.offset + 1, time.monotonic()
        metrics.MESSAGES.labels(self._log.topic).inc()

    def _send(self, outputs: list[Output]) -> None:
        """Queue the outputs. A live round's evidence is in Kafka before its records are sent.

        So the chain never holds a round without evidence, even if its journal is lost in a crash.
        """
        for topic, same in groupby(outputs, attrgetter("topic")):
            for output in same:
                self._broker.send(output)
            if topic == Topic.EVIDENCE:
                self._broker.flush()
        metrics.REJECTIONS.inc(sum(output.topic == Topic.REJECTED for output in outputs))

    def _skip_deleted(self) -> None:
        """Skip clients' messages that Kafka deleted unread, or raise for an internal topic."""
        if (first := self._broker.first_offset(self._log)) <= self.next_offset:
            return
        lost = f"Kafka has deleted {self._log} from offset {self.next_offset} to {first - 1} unread"
        if self._internal:
            kafka = self._broker.config.kafka
            raise ExpiredError(f"{lost}. To resume it, run cdna worker recover --kafka {kafka}")
        logger.error(lost)
        self.next_offset = first
