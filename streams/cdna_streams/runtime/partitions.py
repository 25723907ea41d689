"""The partitions assigned to one worker. This all runs on one thread, off Faust's event loop."""

import logging
import threading
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from typing import NamedTuple

from cdna.errors import ServiceError
from cdna_streams import metrics
from cdna_streams.kafka.broker import Broker, DeliveryError
from cdna_streams.runtime.alarms import Alarms, Found
from cdna_streams.runtime.checkpoints import Checkpoints
from cdna_streams.runtime.runner import ExpiredError, Runner, StageFactory
from cdna_streams.stages.alarms import Alarm
from cdna_streams.wire.topics import Log, Message

_WATCH_S = 2.0
_MAX_STALLS = 30
"""How often `_watch` may fetch in Faust's place, with no delivery between, before giving up."""
logger = logging.getLogger(__name__)


class _Wait(NamedTuple):
    """A partition has had messages waiting at `offset` since the monotonic time `since`."""

    offset: int
    since: float


class _Halt(NamedTuple):
    """Why a partition is halted, and the revision of its checkpoints that was last tried."""

    cause: str
    revision: int | None


class PartitionManager:
    """Keeps a `Runner` for each assigned partition, and waits out outages of the broker.

    A partition whose unread entries have expired is halted until it has a new checkpoint, and the
    others go on. Setting `stopping` ends the worker.
    """

    def __init__(self, broker: Broker, make_stage: StageFactory) -> None:
        self._broker, self._make_stage = broker, make_stage
        self._assigned: set[Log] | None = None
        self._runners: dict[Log, Runner] = {}
        self._ends: dict[Log, int] = {}
        self._halted: dict[Log, _Halt] = {}
        self._lagging: dict[Log, _Wait] = {}
        self._held_back: dict[Log, _Wait] = {}
        self._outage_cause: str | None = None
        self._watch_at, self._stalls, self._delivered = 0.0, 0, False
        self._active_at = time.monotonic()
        self._alarms = Alarms(self._find_alarms)
        self.stopping = threading.Event()

    @property
    def trouble(self) -> str | None:
        """Why the worker is unhealthy, with a line for each alarm, or None. Any thread may ask."""
        return "\n".join(self._alarms.check()) or None

    def assign(self, logs: Iterable[Log]) -> None:
        """Accept a new assignment from the consumer group, and release the partitions it omits."""
        self._assigned, self._watch_at = set(logs), 0.0
        for log in sorted(self._runners.keys() - self._assigned):
            self._release(log)
        self._halted = {log: halt for log, halt in self._halted.items() if log in self._assigned}
        logger.info("assigned", extra={"partitions": sorted(map(str, self._assigned))})

    def take(self, message: Message) -> None:
        """Pass a message from Faust to its runner, if its partition is assigned and not halted."""
        self._stalls, self._delivered = 0, True
        if message.log in (self._assigned or ()) and message.log not in self._halted:
            with self._outage(), self._halting(message.log):
                self._runner(message.log).take(message)

    def tick(self) -> None:
        """Do the periodic work: check on Faust's progress, tick every runner, and report alarms.

        Raise a `ServiceError` if Faust has stopped delivering messages.
        """
        with self._outage():
            if watching := time.monotonic() >= self._watch_at:
                self._watch(sorted(self._assigned or ()))
            for runner in self._runners.values():
                runner.tick()
            if watching:
                self._outage_cause = None
        self._alarms.check()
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

    def _watch(self, logs: list[Log]) -> None:
        """Measure lag, and fetch what Kafka held at the last check but Faust has not delivered."""
        ends = self._broker.end_offsets(logs) if logs else {}
        held_back = self._broker.held_back(logs) if logs else {}
        self._held_back = _waits(
            self._held_back, {log: ends[log] for log in logs if held_back[log]}
        )
        offsets = {log: self._runner(log).next_offset for log in logs if self._may_run(log)}
        self._lagging = _waits(
            self._lagging, {log: offset for log, offset in offsets.items() if offset < ends[log]}
        )
        fetched = 0
        for log in offsets:
            with self._halting(log):
                runner = self._runners[log]
                fetched += runner.catch_up(self._ends.get(log, ends[log]), self.stopping.is_set)
                self._halted.pop(log, None)
                self._ends[log] = ends[log]
                metrics.LAG.labels(*log).set(max(ends[log] - runner.next_offset, 0))
        self._stalls += bool(fetched) and not self._delivered
        self._delivered, self._watch_at = False, time.monotonic() + _WATCH_S

    def _may_run(self, log: Log) -> bool:
        """Return whether the partition is not halted, or has a checkpoint that was not tried."""
        if (halt := self._halted.get(log)) is None:
            return True
        revision = Checkpoints(self._broker, log).revision()
        self._halted[log] = halt._replace(revision=revision)
        return revision != halt.revision

    def _release(self, log: Log) -> None:
        runner = self._runners.pop(log)
        with suppress(ServiceError):  # If this fails, the next owner only repeats more work.
            if not self._outage_cause:
                runner.commit()
        runner.close()
        self._ends.pop(log, None)
        with suppress(KeyError):
            metrics.LAG.remove(*log)

    @contextmanager
    def _halting(self, log: Log) -> Iterator[None]:
        """Halt the partition if its unread entries have expired."""
        try:
            yield
        except ExpiredError as error:
            self._halted.setdefault(log, _Halt(str(error), None))
            self._release(log)

    @contextmanager
    def _outage(self) -> Iterator[None]:
        """Catch an outage, and drop every runner so that it later restarts from its checkpoint.

        The outputs since the checkpoints may be only partly sent, so that work must be done again.
        """
        self._active_at = time.monotonic()
        try:
            yield
        except DeliveryError:
            raise
        except ServiceError as error:
            self._outage_cause, self._watch_at = str(error), time.monotonic() + _WATCH_S
            self._halted = {log: _Halt(halt.cause, None) for log, halt in self._halted.items()}
            self.end()
        finally:
            self._active_at = time.monotonic()

    def _find_alarms(self) -> Found:
        """Yield the current alarms. Other threads call this, so it copies what may change."""
        now, stall_s = time.monotonic(), self._broker.config.stall_s
        runners = self._runners.copy()
        if self._assigned is None:
            yield None, Alarm.UNASSIGNED.value
        if cause := self._outage_cause:
            yield None, f"{Alarm.OUTAGE}: {cause}"
        active_at = max([self._active_at, *(runner.active_at for runner in runners.values())])
        if stuck := now - active_at > stall_s:
            yield None, f"{Alarm.STUCK}: one step has taken {now - active_at:.0f} s so far."
        for log, halt in self._halted.copy().items():
            yield log, f"{Alarm.HALTED}: {halt.cause}"
        for log, runner in runners.items():
            if trouble := runner.trouble:
                yield log, trouble
            for alarm, waits in (Alarm.LAGGING, self._lagging), (Alarm.HELD_BACK, self._held_back):
                offset, since = waits.get(log, (None, now))
                if offset == runner.next_offset and now - since > stall_s and not stuck:
                    yield (
                        log,
                        f"{alarm}: {log} has been at offset {offset} for {now - since:.0f} s.",
                    )


def _waits(before: dict[Log, _Wait], offsets: dict[Log, int]) -> dict[Log, _Wait]:
    """Return a wait for each of `offsets`, which goes on from `before` if it has not moved."""
    unmoved = {log: wait for log, wait in before.items() if offsets.get(log) == wait.offset}
    return {log: _Wait(offset, time.monotonic()) for log, offset in offsets.items()} | unmoved
