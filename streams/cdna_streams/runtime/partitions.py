"""The partitions assigned to one worker. This all runs on one thread, off Faust's event loop."""

import logging
import threading
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress

from cdna.errors import ServiceError
from cdna_streams import metrics
from cdna_streams.kafka.broker import Broker, DeliveryError
from cdna_streams.runtime.runner import Runner, StageFactory
from cdna_streams.wire.topics import Log, Message

_WATCH_S = 2.0
_MAX_STALLS = 30
"""How often `_watch` may fetch in Faust's place, with no delivery between, before giving up."""
logger = logging.getLogger(__name__)


class PartitionManager:
    """Keeps a `Runner` for each assigned partition, and waits out outages of the broker.

    `trouble` says why the worker is unhealthy, or is None. Setting `stopping` ends the worker.
    """

    def __init__(self, broker: Broker, make_stage: StageFactory) -> None:
        self._broker, self._make_stage = broker, make_stage
        self._assigned: set[Log] = set()
        self._runners: dict[Log, Runner] = {}
        self._ends: dict[Log, int] = {}
        self._watch_at, self._stalls, self._delivered = 0.0, 0, False
        self.stopping = threading.Event()
        self.trouble: str | None = "no partitions are assigned yet"

    def assign(self, logs: Iterable[Log]) -> None:
        """Accept a new assignment from the consumer group, and release the partitions it omits."""
        self._assigned, self._watch_at = set(logs), 0.0
        for log in self._runners.keys() - self._assigned:
            self._release(log)
        self.trouble = None
        logger.info("assigned", extra={"partitions": sorted(map(str, self._assigned))})

    def take(self, message: Message) -> None:
        """Pass a message from Faust to its runner, unless its partition is no longer assigned."""
        self._stalls, self._delivered = 0, True
        if message.log in self._assigned:
            with self._outage():
                self._runner(message.log).take(message)

    def tick(self) -> None:
        """Do the periodic work: check on Faust's progress, and tick every runner.

        Raise a `ServiceError` if Faust has stopped delivering messages.
        """
        with self._outage():
            if self._assigned and time.monotonic() >= self._watch_at:
                self._watch()
            for runner in self._runners.values():
                runner.tick()
        if self._stalls > _MAX_STALLS:
            raise ServiceError("Faust has stopped consuming. Start this worker again.")

    def end(self) -> None:
        """Close every runner. Each saves a checkpoint first, unless there is an outage."""
        for log in list(self._runners):
            self._release(log)

    def _runner(self, log: Log) -> Runner:
        if log not in self._runners:
            self._runners[log] = Runner(self._broker, log, self._make_stage)
        return self._runners[log]

    def _watch(self) -> None:
        """Measure lag, and fetch what Kafka held at the last check but Faust has not delivered."""
        ends = self._broker.end_offsets(self._assigned)
        overdue = {log: self._ends.get(log, end) for log, end in ends.items()}
        behind = [log for log in ends if self._runner(log).next_offset < overdue[log]]
        for log in behind:
            self._runners[log].catch_up(overdue[log], self.stopping.is_set)
        for log, end in ends.items():
            metrics.LAG.labels(*log).set(max(end - self._runners[log].next_offset, 0))
        self._stalls += bool(behind) and not self._delivered
        self._ends, self._delivered, self.trouble = ends, False, None
        self._watch_at = time.monotonic() + _WATCH_S

    def _release(self, log: Log) -> None:
        runner = self._runners.pop(log)
        with suppress(ServiceError):  # If this fails, the next owner only repeats more work.
            if not self.trouble:
                runner.commit()
        runner.close()
        self._ends.pop(log, None)
        with suppress(KeyError):
            metrics.LAG.remove(*log)

    @contextmanager
    def _outage(self) -> Iterator[None]:
        """Catch an outage, and drop every runner so that it later restarts from its checkpoint.

        The outputs since the checkpoints may be only partly sent, so that work must be done again.
        """
        try:
            yield
        except DeliveryError:
            raise
        except ServiceError as error:
            logger.warning("waiting out an outage", extra={"cause": str(error)})
            self.trouble, self._watch_at = str(error), time.monotonic() + _WATCH_S
            self.end()
