"""Runs a stage on one log, so that each message takes effect once whatever fails.

Faust's committed offsets are not relied on, since it commits messages that it has dropped. The
checkpoint alone says where work goes on, and a message that Faust skips is fetched here.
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
"""Makes a stage from its saved state, or a new one from None."""

_SAVING_SHARE = 0.1
"""The most of its time that a runner spends on checkpoints."""
logger = logging.getLogger(__name__)


class Runner:
    """After any error it must be closed and made anew, and then goes on from the checkpoint."""

    def __init__(self, broker: Broker, log: Log, make_stage: StageFactory) -> None:
        self._broker, self._log, self._checkpoints = broker, log, Checkpoints(broker, log)
        self.next_offset, state = self._checkpoints.newest() or (0, None)
        self._stage = make_stage(state)
        self._saved_offset = self.next_offset
        self._save_at = time.monotonic() + broker.config.checkpoint_s

    def take(self, message: Message) -> None:
        self.catch_up(message.offset)
        if message.offset == self.next_offset:
            self._process(message)

    def catch_up(self, end: int, should_stop: Callable[[], bool] = lambda: False) -> None:
        """Fetch and process what lies before the offset `end`."""
        if end <= self.next_offset:
            return
        if (first := self._broker.first_offset(self._log)) > self.next_offset:
            self._pass_over(first)
        for message in self._broker.read(self._log, self.next_offset, end):
            self._process(message)
            if should_stop():
                return
        self.next_offset = end

    def tick(self) -> None:
        self._send(self._stage.due(time.time()))
        if time.monotonic() >= self._save_at:
            self.commit()

    def commit(self) -> None:
        """A crash before step 3 ends repeats outputs, which their readers drop. None is lost."""
        began = time.monotonic()
        if self.next_offset > self._saved_offset:
            # 1. Wait until Kafka holds every output so far.
            self._broker.flush()
            # 2. Take the state and the offset at one moment.
            checkpoint = Checkpoint(self.next_offset, self._stage.save())
            # 3. Save the two as one.
            self._checkpoints.save(checkpoint)
            self._saved_offset = checkpoint.next_offset
        took_s = time.monotonic() - began
        self._save_at = began + max(self._broker.config.checkpoint_s, took_s / _SAVING_SHARE)

    def close(self) -> None:
        self._stage.close()

    def _process(self, message: Message) -> None:
        self._send(self._stage.take(message))
        self.next_offset = message.offset + 1
        metrics.MESSAGES.labels(self._log.topic).inc()

    def _send(self, outputs: list[Output]) -> None:
        for output in outputs:
            self._broker.send(output)
        metrics.REJECTIONS.inc(sum(output.topic == Topic.REJECTED for output in outputs))

    def _pass_over(self, first: int) -> None:
        lost = f"Kafka has deleted {self._log} from offset {self.next_offset} to {first - 1} unread"
        if self._log.topic not in (Topic.BIDS, Topic.REPORTS):
            raise FaultError(
                f"{lost}, so its markets cannot go on. Start again under a new prefix."
            )
        logger.error(lost)
        self.next_offset = first
