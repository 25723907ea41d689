"""The market stage: passes each entry of the journal to its market's session, exactly once."""

import msgspec

from cdna.engine import Engine
from cdna.errors import FaultError, InputError
from cdna.model.events import Refusal
from cdna.settings import Settings
from cdna_streams import metrics
from cdna_streams.stages.market.ledger_reader import LedgerReader
from cdna_streams.stages.market.session import MarketSession, SessionState
from cdna_streams.stages.protocol import Stage
from cdna_streams.wire import entries
from cdna_streams.wire.messages import LIVE, Open, Sent, rejection
from cdna_streams.wire.topics import Message, Output, market_key

_read_events = msgspec.json.Decoder(list[Sent | None]).decode


class _State(msgspec.Struct):
    """What a checkpoint holds of the market stage."""

    last_offsets: dict[str, int] = {}
    """The last offset taken from each partition that intake reads.

    After a crash, intake passes some messages on again, and these offsets reveal the duplicates.
    """
    waiting: dict[str, list[entries.Accepted]] = {}
    """The messages held back for each live market that is not founded yet."""
    ended: set[str] = set()
    """The keys of the replays' markets that have ended."""
    sessions: dict[str, tuple[SessionState, bytes]] = msgspec.field(default={}, name="desks")
    """Each session's state and saved engine, by market key. It is filled only in a checkpoint.

    It is stored under the name "desks" because version 1 checkpoints use that name.
    """


class MarketStage(Stage):
    """Runs the markets of one partition of the journal.

    A new live market gets `settings`, and keeps them from then on.
    """

    def __init__(
        self, saved: bytes | None, settings: Settings, ledgers: LedgerReader, rounds_ahead: int
    ) -> None:
        self._settings, self._ledgers, self._rounds_ahead = settings, ledgers, rounds_ahead
        self._state = msgspec.msgpack.decode(saved, type=_State) if saved else _State()
        sessions, self._state.sessions = self._state.sessions, {}
        self._sessions = {
            key: MarketSession(state, Engine.load(data)) for key, (state, data) in sessions.items()
        }
        self._founding: set[str] = set()
        self._gateways_checked: set[str] = set()
        self._next_round: dict[str, int] = {}
        self._unrecorded = 0

    def take(self, message: Message) -> list[Output]:
        """Apply a journal entry to its market, and return the messages that result."""
        taken = entries.read_journal(message.value)
        key = market_key(taken.run, taken.market)
        session = self._sessions.get(key)
        match taken:
            case entries.Accepted():
                return self._deliver(key, taken) if self._is_new(taken) else []
            case entries.Founded() if session is None:
                destination = entries.Destination(
                    taken.terms.chain, taken.domain, taken.terms.base, None
                )
                self._sessions[key] = self._new_session(
                    taken, taken.terms, destination, taken.gateways, taken.recorded_before
                )
                waiting = self._state.waiting.pop(taken.market, [])
                return [output for each in waiting for output in self._deliver(key, each)]
            case entries.Gateways() if session:
                session.state.gateways = taken.addresses
            case entries.Tick() if session:
                return session.tick(taken.round)
            case entries.Recorded() if session:
                return session.recorded(taken.round)
        return []

    def due(self, now_s: float) -> list[Output]:
        """Return journal entries that found live markets, update gateways and close due rounds."""
        self._count_unrecorded(
            sum(len(session.state.unrecorded) for session in self._sessions.values())
        )
        origin_s = int(now_s) // self._settings.round_s * self._settings.round_s
        new = self._state.waiting.keys() - self._founding
        outputs = [
            entries.entry(self._ledgers.founding(market, self._settings, origin_s))
            for market in new
        ]
        self._founding = set(self._state.waiting)
        for key, session in self._sessions.items():
            if session.state.run != LIVE:
                continue
            if (
                key not in self._gateways_checked
                and session.state.gateways != self._ledgers.gateways
            ):
                outputs.append(
                    entries.entry(
                        entries.Gateways(LIVE, session.engine.market, self._ledgers.gateways)
                    )
                )
            self._gateways_checked.add(key)
            if number := self._round_reached(key, session, now_s):
                outputs.append(entries.entry(entries.Tick(LIVE, session.engine.market, number)))
        return outputs

    def save(self) -> bytes:
        """Return the stage's state, with every session and its engine, as MessagePack."""
        sessions = {
            key: (session.state, session.engine.save()) for key, session in self._sessions.items()
        }
        return msgspec.msgpack.encode(msgspec.structs.replace(self._state, sessions=sessions))

    def close(self) -> None:
        """Take this partition's rounds out of the metric of unrecorded rounds."""
        self._count_unrecorded(0)

    def _is_new(self, accepted: entries.Accepted) -> bool:
        """Return whether the client's message is seen for the first time, and note its offset."""
        log = f"{accepted.topic}/{accepted.partition}"
        if accepted.offset <= self._state.last_offsets.get(log, -1):
            return False
        self._state.last_offsets[log] = accepted.offset
        return True

    def _deliver(self, key: str, accepted: entries.Accepted) -> list[Output]:
        """Pass a message to its session. Without one, hold it back or open a replay's market."""
        sent = _read_events(accepted.events)
        if key not in self._sessions:
            if accepted.run == LIVE:
                self._state.waiting.setdefault(accepted.market, []).append(accepted)
                return []
            if refusal := self._open(key, accepted, sent[0]):
                return [rejection(accepted.source, *refusal, accepted.about)]
        session = self._sessions[key]
        outputs = session.take(accepted, sent)
        if session.state.ended:
            del self._sessions[key]
            self._state.ended.add(key)
        return outputs

    def _open(
        self, key: str, accepted: entries.Accepted, first: Sent | None
    ) -> tuple[Refusal, str] | None:
        """Open a replay's market from its first event, or return why that is refused."""
        if key in self._state.ended:
            return Refusal.REPEATED_MESSAGE, "the replay of this market has ended"
        if not isinstance(first, Open):
            return Refusal.UNKNOWN_RUN, "no such replay has begun. Leave run out to trade live"
        try:
            destination = entries.Destination(
                first.chain, accepted.domain, first.base, accepted.sender
            )
            self._sessions[key] = self._new_session(
                accepted, first, destination, [accepted.sender], first.base > 0
            )
        except (InputError, FaultError) as error:
            return Refusal.OUT_OF_RANGE, str(error)
        return None

    def _new_session(
        self,
        cause: entries.Accepted | entries.Founded,
        terms: Open,
        destination: entries.Destination,
        gateways: list[str],
        restore: bool,
    ) -> MarketSession:
        restored = (
            self._ledgers.restore(cause.market, destination, terms.settings) if restore else None
        )
        engine = restored or Engine(cause.market, terms.settings, terms.origin_s)
        return MarketSession(
            SessionState(cause.run, destination, self._rounds_ahead, terms.archive, gateways),
            engine,
        )

    def _round_reached(self, key: str, session: MarketSession, now_s: float) -> int | None:
        """Return the round that began since the last call, if the market has work to do in it."""
        charter = session.engine.charter
        number = int(now_s - charter.origin_s) // charter.round_s
        awaited = self._next_round.get(key, number + 1)
        self._next_round[key] = max(awaited, number + 1)
        return number if number >= awaited and not session.engine.idle else None

    def _count_unrecorded(self, rounds: int) -> None:
        """Set this stage's part of the gauge, which all of a worker's partitions add to."""
        metrics.UNRECORDED_ROUNDS.inc(rounds - self._unrecorded)
        self._unrecorded = rounds
