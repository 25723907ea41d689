"""The market stage: passes each entry of the journal to its market's session, exactly once."""

import logging
from typing import Any

import msgspec

from cdna.documents.wording import quoted
from cdna.engine import Engine
from cdna.errors import CdnaError, FaultError, InputError, ServiceError
from cdna.model.events import Refusal, RefusedError
from cdna.plugins import MissingPluginError
from cdna.settings import Settings
from cdna_streams import metrics
from cdna_streams.stages.alarms import Alarm
from cdna_streams.stages.market import limits
from cdna_streams.stages.market.clock import Clock
from cdna_streams.stages.market.evidence import MarketEvidence
from cdna_streams.stages.market.ledger_reader import LedgerReader
from cdna_streams.stages.market.session import MarketSession, check_ledger
from cdna_streams.stages.market.sessions import Sessions
from cdna_streams.stages.market.state import SessionState, StageState
from cdna_streams.stages.protocol import Stage
from cdna_streams.wire import entries
from cdna_streams.wire.messages import LIVE, Open, Sent, rejection
from cdna_streams.wire.topics import Message, Output, market_key

_RETRY_S = 10
_read_events = msgspec.json.Decoder(list[Sent | None]).decode
logger = logging.getLogger(__name__)


class MarketStage(Stage):
    """Runs the markets of one partition of the journal.

    A new live market gets `settings`, and keeps them from then on. A market that fails stops no
    other. A live one is suspended and tried again, and so is a replay's whose ledger is out of
    reach. Any other failure ends a replay's market with a rejection.
    """

    def __init__(
        self, saved: bytes | None, settings: Settings, ledgers: LedgerReader, rounds_ahead: int
    ) -> None:
        self._settings, self._ledgers, self._rounds_ahead = settings, ledgers, rounds_ahead
        self._state = msgspec.msgpack.decode(saved, type=StageState) if saved else StageState()
        self._sessions = Sessions(self._state)
        self._clock = Clock(ledgers.gateways, ledgers.config.stall_s)
        self._resumed, self._retry_at = False, 0.0
        self._founding: set[str] = set()
        self._held_bytes: dict[str, int] = {}
        self._cannot_found: str | None = None
        self._stalled: str | None = None
        self._unrecorded = 0

    def take(self, message: Message) -> list[Output]:
        """Apply a journal entry to its market, and return the messages that result."""
        outputs = [] if self._resumed else self._resume()
        taken = entries.read_journal(message.value)
        if isinstance(taken, entries.Accepted) and not self._is_new(taken):
            return outputs
        return outputs + self._route(taken)

    def due(self, now_s: float) -> list[Output]:
        """Return journal entries that found live markets, update gateways and close due rounds."""
        outputs = []
        if now_s >= self._retry_at:
            outputs, self._retry_at, self._cannot_found = self._resume(), now_s + _RETRY_S, None
        running = self._sessions.running
        self._count_unrecorded(sum(len(each.state.unrecorded) for each in running.values()))
        self._stalled = self._clock.stalled(running, now_s)
        timed = [*self._foundings(now_s), *self._clock.entries(running, now_s)]
        return outputs + list(map(entries.entry, timed))

    def trouble(self) -> str | None:
        """Return an alarm for a market that is suspended, or that waits for the recorder."""
        suspended = (_suspension(key, cause) for key, cause in self._sessions.causes.items())
        return next(suspended, None) or self._cannot_found or self._stalled

    def save(self) -> bytes:
        """Return the stage's state, with every session and its engine, as MessagePack."""
        return self._sessions.save()

    def close(self) -> None:
        """Take this partition's rounds out of the metric of unrecorded rounds."""
        self._count_unrecorded(0)

    def _resume(self) -> list[Output]:
        """Start each session that is not running, and apply the entries that were held for it.

        The constructor cannot do this, because the outputs must be sent before the next checkpoint.
        """
        self._resumed, outputs = True, []
        for key in dict.fromkeys([*self._state.sessions, *self._state.suspended]):
            held, own = self._state.suspended.pop(key, []), []
            self._held_bytes.pop(key, None)
            try:
                self._sessions.load(key)
            except Exception as error:  # A plug-in can raise anything.
                own += self._fail(key, error)
            for taken in held:
                own += self._route(taken)
            # A market that fails again is back at its checkpoint, and will make these once more.
            if key not in self._state.suspended:
                self._sessions.causes.pop(key, None)
                outputs += own
        return outputs

    def _route(self, taken: entries.JournalEntry) -> list[Output]:
        """Apply an entry, or hold it back if its market is suspended."""
        key = market_key(taken.run, taken.market)
        try:
            if key in self._state.suspended:
                self._hold(key, self._state.suspended[key], taken)
                return []
            return self._apply(key, taken)
        except RefusedError as refused:
            assert isinstance(taken, entries.Accepted)
            return [taken.rejection(refused)]
        except Exception as error:  # One market's failure must not stop the others.
            return self._fail(key, error)

    def _apply(self, key: str, taken: entries.JournalEntry) -> list[Output]:
        session = self._sessions.running.get(key)
        if session is None:
            if isinstance(taken, entries.Founded):
                return self._found(key, taken)
            if not isinstance(taken, entries.Accepted):
                return []
            if taken.run == LIVE:
                self._await_founding(key, taken)
                return []
        self._sessions.note(key, taken)
        match taken:
            case entries.Accepted():
                sent = _read_events(taken.events)
                session = session or self._open(key, taken, sent[0])
                outputs = session.take(taken, sent)
                if session.state.ended:
                    self._sessions.end(key)
                return outputs
            case entries.Gateways() if session:
                session.set_gateways(taken.addresses)
            case entries.Posted() if session:
                session.relay(taken)
            case entries.Tick() if session:
                return session.tick(taken.round)
            case entries.Recorded() if session:
                return session.recorded(taken.round)
        return []

    def _fail(self, key: str, error: Exception) -> list[Output]:
        """Suspend the market, or end it with a rejection if it is a replay's and cannot go on."""
        (run, _, market), cause = key.partition("/"), _explained(error)
        if run == LIVE or isinstance(error, ServiceError):
            self._sessions.suspend(key, cause)
            return []
        self._sessions.end(key)
        logger.error("a replay is ended", exc_info=error, extra={"market": key, "cause": cause})
        return [rejection(f"{key}/plug-in", Refusal.OUT_OF_RANGE, cause, (run, market))]

    def _hold(self, key: str, held: list[Any], taken: entries.JournalEntry) -> None:
        """Add `taken` to the entries `held` for a market. Refuse a message beyond the limit."""
        if isinstance(taken, entries.Accepted):
            if not held or key not in self._held_bytes:
                self._held_bytes[key] = sum(map(_size, held))
            if self._held_bytes[key] + _size(taken) > limits.MAX_HELD_BYTES:
                detail = "the market is not running, and has no room for more messages"
                raise RefusedError(Refusal.OVERLOADED, detail)
            self._held_bytes[key] += _size(taken)
        held.append(taken)

    def _is_new(self, accepted: entries.Accepted) -> bool:
        """Return whether the client's message is seen for the first time, and note its offset."""
        log = f"{accepted.topic}/{accepted.partition}"
        if accepted.offset <= self._state.last_offsets.get(log, -1):
            return False
        self._state.last_offsets[log] = accepted.offset
        return True

    def _await_founding(self, key: str, accepted: entries.Accepted) -> None:
        """Hold a message for a live market that does not exist yet."""
        waiting = self._state.waiting
        if accepted.time_ms is not None:
            check_ledger(accepted, self._ledgers.domain)
        if accepted.market not in waiting and len(waiting) >= limits.MAX_UNFOUNDED:
            raise RefusedError(Refusal.OVERLOADED, "too many new markets at once. Send this later")
        self._hold(key, waiting.setdefault(accepted.market, []), accepted)

    def _foundings(self, now_s: float) -> list[entries.Founded]:
        """Return an entry for each live market that has messages waiting, and has had none."""
        origin_s, found = int(now_s) // self._settings.round_s * self._settings.round_s, []
        for market in self._state.waiting:
            key = market_key(LIVE, market)
            if not (market in self._founding or key in self._state.suspended or self._cannot_found):
                try:
                    found.append(self._ledgers.founding(market, self._settings, origin_s))
                    self._founding.add(market)
                except CdnaError as error:
                    self._cannot_found = _suspension(key, str(error))
        return found

    def _found(self, key: str, founded: entries.Founded) -> list[Output]:
        """Start a live market, and deliver the messages that waited for it."""
        waiting = self._state.waiting.pop(founded.market, [])
        self._founding.discard(founded.market)
        self._held_bytes.pop(key, None)
        is_optional = founded.only_if_used and not founded.recorded_before
        by_gateway = any(each.sender in founded.gateways for each in waiting)
        most = limits.MAX_WITH_GATEWAY if by_gateway else limits.MAX_LIVE_MARKETS
        if is_optional and self._sessions.live_count() >= most:
            detail = f"this market's partition has its {most:,} live markets, and takes no more"
            return [each.rejection(RefusedError(Refusal.OVERLOADED, detail)) for each in waiting]
        self._sessions.note(key, *waiting, founded)
        session = self._start(key, founded, owner=None)
        outputs = [o for each in waiting for o in session.take(each, _read_events(each.events))]
        if is_optional and not session.is_used:
            self._sessions.remove(key)
        return outputs

    def _open(self, key: str, accepted: entries.Accepted, first: Sent | None) -> MarketSession:
        """Open a replay's market from its first event, or refuse the message."""
        try:
            terms = self._allowed_opening(key, accepted, first)
            owner = accepted.sender
            founded = entries.Founded(
                *accepted.about, terms, accepted.domain, [owner], recorded_before=terms.base > 0
            )
            try:
                return self._start(key, founded, owner)
            except (InputError, FaultError) as error:
                raise RefusedError(Refusal.OUT_OF_RANGE, _explained(error)) from None
        except RefusedError:
            self._sessions.remove(key)
            raise

    def _allowed_opening(self, key: str, accepted: entries.Accepted, first: Sent | None) -> Open:
        if key in self._state.ended:
            raise RefusedError(Refusal.REPEATED_MESSAGE, "the replay of this market has ended")
        if not isinstance(first, Open):
            detail = "no such replay has begun. Leave run out to trade live"
            raise RefusedError(Refusal.UNKNOWN_RUN, detail)
        if self._ledgers.replayers and accepted.sender not in self._ledgers.replayers:
            raise RefusedError(Refusal.NOT_ALLOWED, f"{accepted.sender} may not begin a replay")
        replays = {k: s for k, s in self._sessions.running.items() if s.state.run != LIVE}
        if len(replays) >= limits.MAX_REPLAY_MARKETS:
            heard_ms, oldest = min((each.state.heard_ms, k) for k, each in replays.items())
            if (accepted.time_ms or 0) - heard_ms < limits.ABANDONED_MS:
                detail = (
                    f"a partition runs at most {limits.MAX_REPLAY_MARKETS:,} markets of replays"
                )
                raise RefusedError(Refusal.OVERLOADED, detail)
            self._sessions.end(oldest)
        return first

    def _start(self, key: str, founded: entries.Founded, owner: str | None) -> MarketSession:
        """Start a session. `owner` is the address that began a replay, or None if it is live."""
        run, market, terms = founded.run, founded.market, founded.terms
        to = entries.Destination(
            terms.chain, founded.domain, terms.base, owner, terms.ledger_version
        )
        engine = (
            self._ledgers.restore(market, to, terms.settings) if founded.recorded_before else None
        )
        engine = engine or Engine(market, terms.settings, terms.origin_s, to.version)
        state = SessionState(run, to, self._rounds_ahead, terms.archive, founded.gateways)
        state.evidence = MarketEvidence.begin(engine, None if owner else founded.secret)
        session = self._sessions.running[key] = MarketSession(state, engine)
        return session

    def _count_unrecorded(self, rounds: int) -> None:
        """Set this stage's part of the gauge, which all of a worker's partitions add to."""
        metrics.UNRECORDED_ROUNDS.inc(rounds - self._unrecorded)
        self._unrecorded = rounds


def _size(held: entries.JournalEntry) -> int:
    """Return about how many bytes a client's message takes in a checkpoint, or 0 for any other."""
    if not isinstance(held, entries.Accepted):
        return 0
    return len(held.events) + len(held.signed_events or b"") + 300


def _suspension(key: str, cause: str) -> str:
    return f"{Alarm.SUSPENDED}: {quoted(key, 200)}: {cause}"


def _explained(error: Exception) -> str:
    """Say why a market cannot run here, and for a missing plug-in also what to do."""
    if isinstance(error, MissingPluginError):
        return f"{error} If it is a plug-in, start every market worker with {error.option}."
    return str(error) if isinstance(error, CdnaError) else f"{type(error).__name__}: {error}"
