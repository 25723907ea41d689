"""The sessions of one partition, and setting one aside when it fails, so that the others go on."""

import logging

import msgspec
from msgspec import Raw

from cdna.engine import Engine
from cdna_streams.stages.alarms import Alarm
from cdna_streams.stages.market import limits
from cdna_streams.stages.market.session import MarketSession
from cdna_streams.stages.market.state import SessionState, StageState
from cdna_streams.wire import entries
from cdna_streams.wire.messages import LIVE

_read_session = msgspec.msgpack.Decoder(tuple[SessionState, bytes]).decode
logger = logging.getLogger(__name__)


class Sessions:
    """Holds each market's running session, with what is needed to undo a change that fails.

    A session that raises an error may be half changed. So its form at the last checkpoint is kept,
    with the entries since. Suspending the market goes back to that form, and holds those entries.
    """

    def __init__(self, state: StageState) -> None:
        self._state = state
        self.running: dict[str, MarketSession] = {}
        self.causes: dict[str, str] = {}
        """Why each suspended market could not run."""
        self._saved: dict[str, bytes] = {}
        self._since: dict[str, list[entries.JournalEntry]] = {}

    def live_count(self) -> int:
        """Return how many live markets have been founded, whether they run or are suspended."""
        return sum(key.partition("/")[0] == LIVE for key in (*self.running, *self._state.sessions))

    def load(self, key: str) -> None:
        """Start the market's saved session, if it has one."""
        if saved := self._state.sessions.get(key):
            self._saved[key] = msgspec.msgpack.encode(saved)
            self.running[key] = MarketSession(saved[0], Engine.load(saved[1]))
            del self._state.sessions[key]

    def note(self, key: str, *taken: entries.JournalEntry) -> None:
        """Note entries that are about to be applied to the market."""
        self._since.setdefault(key, []).extend(taken)

    def suspend(self, key: str, cause: str) -> None:
        """Undo the market's changes since the last checkpoint, and hold the entries since then."""
        self.running.pop(key, None)
        if saved := self._saved.pop(key, None):
            self._state.sessions[key] = _read_session(saved)
        self._state.suspended[key] = self._since.pop(key, [])
        if self.causes.get(key) != cause:
            logger.error(Alarm.SUSPENDED, extra={"market": key, "cause": cause})
        self.causes[key] = cause

    def remove(self, key: str) -> None:
        """Forget the market."""
        for table in (self.running, self.causes, self._saved, self._since, self._state.sessions):
            table.pop(key, None)

    def end(self, key: str) -> None:
        """Forget a replay's market, and note that it has ended."""
        self.remove(key)
        if len(self._state.ended) >= limits.MAX_ENDED:
            self._state.ended.clear()  # A replay that is resumed after this only repeats its work.
        self._state.ended.add(key)

    def save(self) -> bytes:
        """Return the stage's state as MessagePack. Only the sessions that changed are encoded."""
        for key, session in self.running.items():
            if key in self._since:
                self._saved[key] = msgspec.msgpack.encode((session.state, session.engine.save()))
        self._since.clear()
        sessions = self._state.sessions | {key: Raw(self._saved[key]) for key in self.running}
        return msgspec.msgpack.encode(msgspec.structs.replace(self._state, sessions=sessions))
