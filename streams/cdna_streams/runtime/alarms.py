"""A worker's current alarms, for its log, its metrics and `/health`."""

import logging
import threading
from collections.abc import Callable, Iterable

from cdna_streams import metrics
from cdna_streams.stages.alarms import Alarm
from cdna_streams.wire.topics import Log

Found = Iterable[tuple[Log | None, str]]
"""The text of each alarm, with its partition, or with None if it is about the whole worker."""

logger = logging.getLogger(__name__)


class Alarms:
    """Logs each alarm once as it starts and once as it ends. Any thread may use it.

    An alarm is known by its partition and its opening words, so the rest of its text may change.
    """

    def __init__(self, find: Callable[[], Found]) -> None:
        self._find, self._lock = find, threading.Lock()
        self._current: dict[tuple[Log | None, str], str] = {}

    def check(self) -> list[str]:
        """Look for alarms, report those that have started or ended, and return the current ones."""
        with self._lock:
            found = {(log, _opening_words(text)): text for log, text in self._find()}
            for log, kind in self._current.keys() - found.keys():
                logger.info("an alarm has ended", extra={"alarm": kind, "partition": _name(log)})
                metrics.ALARMS.labels(kind).dec()
            for log, kind in found.keys() - self._current.keys():
                # Every worker begins without partitions, which is no error.
                level = logging.DEBUG if kind == Alarm.UNASSIGNED else logging.ERROR
                fields = {"alarm": kind, "partition": _name(log), "cause": found[log, kind]}
                logger.log(level, "an alarm has started", extra=fields)
                metrics.ALARMS.labels(kind).inc()
            self._current = found
            return list(dict.fromkeys(found.values()))


def _opening_words(text: str) -> str:
    return next((alarm.value for alarm in Alarm if text.startswith(alarm)), "other")


def _name(log: Log | None) -> str | None:
    return None if log is None else str(log)
