"""Relaying the reports that users post to the contract into their live markets.

A post is relayed as soon as it is seen, since its signature holds whatever becomes of its block.
But a reorganisation can give its number to another post. So each number is read once more when it
is confirmed, and only that reading goes through the recorder's log. A market ignores the repeat.
"""

import time
from typing import NamedTuple, Protocol

from cdna_streams.stages.alarms import Alarm
from cdna_streams.stages.recorder.attempts import Attempts
from cdna_streams.stages.recorder.state import RunState
from cdna_streams.wire.entries import Destination, Posted, Relay, entry
from cdna_streams.wire.messages import LIVE
from cdna_streams.wire.topics import Output

_POLL_S = 1.0
_MOST_POSTS = 50
"""How many posts are read at once, so that a flood of them leaves time to record batches."""


class Counts(NamedTuple):
    """How many reports were posted to a contract, and how many of those are confirmed."""

    posted: int
    confirmed: int


class Inbox(Protocol):
    """What the relayer needs of a ledger. Any error means that it cannot be read at present."""

    def counts(self, destination: Destination) -> Counts:
        """Return how many reports the ledger holds."""

    def read(self, destination: Destination, numbers: range) -> list[Posted]:
        """Return those of these posts that somebody has signed."""


class Relayer:
    """Watches the live markets' contract for posts. None of this is saved."""

    def __init__(self, inbox: Inbox, stall_s: float) -> None:
        self._inbox, self._stall_s = inbox, stall_s
        self._seen = self._logged = 0
        self._attempts: Attempts | None = None
        self.alarm: str | None = None
        """Why the contract has not been read for `stall_s`, or None."""

    def due(self, run: RunState, now_s: float) -> list[Output]:
        """Return entries for the posts that are new, or newly confirmed, if it is time to look."""
        attempts = self._attempts = self._attempts or Attempts(now_s)
        if (
            run.destination.version < 2
            or run.destination.chain == "none"
            or now_s < attempts.retry_s
        ):
            return []
        began = time.monotonic()
        try:
            outputs, has_more = self._read(run)
        except Exception as error:  # However the node fails, the recorder goes on.
            attempts.failed(error, now_s, time.monotonic() - began)
            if now_s - attempts.began_s > self._stall_s:
                self.alarm = f"{Alarm.UNRELAYED}: {attempts.cause}"
            return []
        self._attempts, self.alarm = Attempts(now_s, now_s if has_more else now_s + _POLL_S), None
        return outputs

    def _read(self, run: RunState) -> tuple[list[Output], bool]:
        """Return the entries for the next posts, and whether more posts wait."""
        counts, first = self._inbox.counts(run.destination), max(self._logged, run.relayed)
        if confirmed := range(first, counts.confirmed)[:_MOST_POSTS]:
            reports = self._inbox.read(run.destination, confirmed)
            outputs, first = [entry(Relay(LIVE, first, confirmed.stop, reports))], confirmed.stop
        else:
            outputs = []
        seen = max(min(self._seen, counts.posted), first)
        if new := range(seen, counts.posted)[:_MOST_POSTS]:
            outputs += map(entry, self._inbox.read(run.destination, new))
        self._logged, self._seen = first, seen + len(new)
        return outputs, first < counts.confirmed or self._seen < counts.posted


def relay(run: RunState, taken: Relay) -> list[Output]:
    """Pass confirmed posts on to their markets, unless all of them have been passed on before."""
    if not taken.first <= run.relayed < taken.end:
        return []
    run.relayed = taken.end
    return list(map(entry, taken.reports))
