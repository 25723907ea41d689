"""What a market stage does by the clock: it closes live rounds, and notices markets that wait."""

from collections.abc import Iterator, Mapping

from cdna.documents.wording import quoted
from cdna_streams.stages.alarms import Alarm
from cdna_streams.stages.market.session import MarketSession
from cdna_streams.wire import entries
from cdna_streams.wire.messages import LIVE

_FORSAKEN_S = 3600
"""A replay that has waited this long is no longer an alarm, since its client may be gone."""


class Clock:
    """Follows the sessions of one partition in real time. None of this is saved."""

    def __init__(self, gateways: list[str], stall_s: float) -> None:
        self._gateways, self._stall_s = gateways, stall_s
        self._next_round: dict[str, int] = {}
        self._waiting_since: dict[tuple[str, int], float] = {}

    def entries(
        self, sessions: Mapping[str, MarketSession], now_s: float
    ) -> Iterator[entries.JournalEntry]:
        """Yield a tick for each live market in which a round has begun since the last call.

        A market that is seen for the first time also gets this worker's gateways.
        """
        for key, session in sessions.items():
            if session.state.run != LIVE:
                continue
            market, charter = session.engine.market, session.engine.charter
            if key not in self._next_round and session.state.gateways != self._gateways:
                yield entries.Gateways(LIVE, market, self._gateways)
            number = int(now_s - charter.origin_s) // charter.round_s
            awaited = self._next_round.get(key, number + 1)
            self._next_round[key] = max(awaited, number + 1)
            if number >= awaited and not session.engine.idle:
                yield entries.Tick(LIVE, market, number)

    def stalled(self, sessions: Mapping[str, MarketSession], now_s: float) -> str | None:
        """Return an alarm for a market that the recorder has held up for too long, or None."""
        waiting = [(k, s.state.rounds_sent) for k, s in sessions.items() if s.waits_for_recorder]
        self._waiting_since = {each: self._waiting_since.get(each, now_s) for each in waiting}
        for (key, _), since_s in self._waiting_since.items():
            state, round_s = sessions[key].state, sessions[key].engine.charter.round_s
            if (
                now_s - since_s >= min(self._stall_s, round_s)
                if state.run == LIVE
                else self._stall_s <= now_s - since_s < _FORSAKEN_S
            ):
                return (
                    f"{Alarm.UNRECORDED}: {quoted(key, 200)} has "
                    f"{len(state.unrecorded)} rounds that are not on the chain, and closes no more."
                )
        return None
