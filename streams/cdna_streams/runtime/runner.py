"""Runs a stage on one partition, so that each message takes effect once, whatever fails.

Faust's committed offsets are not relied on, since Faust commits messages that it has dropped. Only
the checkpoint says where work resumes, and a message that Faust skips is fetched here.
"""

import logging
import time
from collections.abc import Callable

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


class Runner:
    """Feeds one partition's messages to a stage, sends its outputs, and saves its checkpoints.

    After any error, close the runner and make a new one, which resumes from the last checkpoint.
    """

    def __init__(self, broker: Broker, log: Log, make_stage: StageFactory) -> None:
        self._broker, self._log, self._checkpoints = broker, log, Checkpoints(broker, log)
        self.next_offset, state = self._checkpoints.newest() or (0, None)
        self._stage = make_stage(state)
        self._saved_offset = self.next_offset
        self._save_at = time.monotonic() + broker.config.checkpoint_s

    def take(self, message: Message) -> None:
        """Process a message, after any earlier ones that were skipped. Ignore a duplicate."""
        self.catch_up(message.offset)
        if message.offset == self.next_offset:
            self._process(message)

    def catch_up(self, end: int, should_stop: Callable[[], bool] = lambda: False) -> None:
        """Fetch and process the messages before offset `end`, or until `should_stop` is true."""
        if end <= self.next_offset:
            return
        if (first := self._broker.first_offset(self._log)) > self.next_offset:
            self._skip_deleted(first)
        for message in self._broker.read(self._log, self.next_offset, end):
            self._process(message)
            if should_stop():
                return
        self.next_offset = end

    def tick(self) -> None:
        """Send the stage's time-driven outputs, and save a checkpoint if one is due."""
        self._send(self._stage.due(time.time()))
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
        self.next_offset = message.offset + 1
        metrics.MESSAGES.labels(self._log.topic).inc()

    def _send(self, outputs: list[Output]) -> None:
        for output in outputs:
            self._broker.send(output)
        metrics.REJECTIONS.inc(sum(output.topic == Topic.REJECTED for output in outputs))

    def _skip_deleted(self, first: int) -> None:
        """Skip clients' messages that Kafka deleted unread. A gap in an internal topic is fatal."""
        lost = f"Kafka has deleted {self._log} from offset {self.next_offset} to {first - 1} unread"
        if self._log.topic not in (Topic.BIDS, Topic.REPORTS):
            raise FaultError(
                f"{lost}, so its markets cannot go on. Start again under a new prefix."
            )
        logger.error(lost)
        self.next_offset = first
