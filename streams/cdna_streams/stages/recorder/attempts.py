"""When to try a run's chain again, when to raise an alarm about it, and when to give it up."""

from dataclasses import dataclass

from cdna.errors import CdnaError, ServiceError, StorageError
from cdna_streams.stages.alarms import Alarm

_FIRST_RETRY_S, _LONGEST_RETRY_S = 2.0, 15.0
_MAX_FAILURES = 40
"""How often in a row a replay's node or disk may fail, which takes about ten minutes.

Failures are counted, not seconds, so that a recorder that was paused gives nothing up as it wakes.
"""


class ChainLockedError(CdnaError):
    """Another process holds the lock of an embedded chain."""


@dataclass
class Attempts:
    """The attempts to confirm a run's batches, since one was last confirmed."""

    began_s: float
    retry_s: float = 0.0
    failures: int = 0
    error: Exception | None = None

    def succeeded(self) -> None:
        """Note that the chain has answered, though it may have confirmed nothing yet."""
        self.failures, self.error = 0, None

    def failed(self, error: Exception, now_s: float, took_s: float) -> None:
        """Note a failed attempt, and leave the other runs at least as much time as it took."""
        pause_s = _FIRST_RETRY_S
        if not isinstance(error, ChainLockedError):
            pause_s = min(_FIRST_RETRY_S * (self.failures + 1), _LONGEST_RETRY_S)
            self.failures += 1
        self.error, self.retry_s = error, now_s + took_s + max(pause_s, took_s)

    @property
    def hopeless(self) -> bool:
        """Whether the last failure is one that waiting will not cure."""
        if isinstance(self.error, ServiceError | StorageError):
            return self.failures >= _MAX_FAILURES
        return not isinstance(self.error, ChainLockedError | None)

    @property
    def cause(self) -> str:
        """The last failure in words."""
        kind = "" if isinstance(self.error, CdnaError) else f"{type(self.error).__name__}: "
        return " ".join([f"{kind}{self.error}", *getattr(self.error, "__notes__", ())])

    def alarm(self, run: str, now_s: float, limit_s: float) -> str | None:
        """Return an alarm if the last attempt failed, or if they began over `limit_s` ago."""
        if self.error:
            locked = isinstance(self.error, ChainLockedError)
            return (
                f"{Alarm.CHAIN_LOCKED if locked else Alarm.CHAIN_FAILED}: run {run}: {self.cause}"
            )
        if (waited_s := now_s - self.began_s) > limit_s:
            return f"{Alarm.UNCONFIRMED}: run {run} has waited {waited_s:.0f} s for its chain."
        return None
