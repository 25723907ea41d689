"""Summaries of the latest rounds of each live market."""

import threading
from collections import Counter, deque
from dataclasses import dataclass, field

import msgspec

from cdna.model.events import Match, Unmatched
from cdna.model.units import BYTES_PER_GB, MICRO_PER_CREDIT
from cdna_app.web.live import limits
from cdna_streams.wire.messages import Result


class RoundSummary(msgspec.Struct, frozen=True):
    """What came of a round. `mean_price` is in credits a GB, weighted by volume."""

    market: str
    round: int
    time: str
    stable: bool
    matches: int
    unmatched: dict[str, int]
    volume_gb: float
    mean_price: float | None


@dataclass
class _Tally:
    """The sums over the parts of a round that have come so far."""

    round: int
    parts: int = 0
    matches: int = 0
    volume_bytes: int = 0
    price_by_volume: int = 0
    unmatched: Counter[str] = field(default_factory=Counter)

    def add(self, result: Result) -> None:
        self.parts += 1
        for event in result.events:
            if isinstance(event, Match):
                self.matches += 1
                self.volume_bytes += event.volume_bytes
                self.price_by_volume += event.price_micro * event.volume_bytes
            elif isinstance(event, Unmatched):
                self.unmatched[str(event.reason)] += 1

    def summary(self, result: Result) -> RoundSummary:
        volume = self.volume_bytes
        return RoundSummary(
            result.market,
            result.round,
            result.time,
            result.stable,
            self.matches,
            dict(self.unmatched),
            volume / BYTES_PER_GB,
            self.price_by_volume / volume / MICRO_PER_CREDIT if volume else None,
        )


class RecentRounds:
    """Keeps each market's latest rounds. One thread adds results, and any may read."""

    def __init__(self) -> None:
        self._tallies: dict[str, _Tally] = {}
        self._closed: dict[str, deque[RoundSummary]] = {}
        self._lock = threading.Lock()

    def add(self, result: Result) -> None:
        """Take a message of `matches`. A round is kept once all its parts have come."""
        tally = self._tallies.get(result.market)
        if tally is None or tally.round != result.round:
            tally = self._tallies[result.market] = _Tally(result.round)
        tally.add(result)
        if tally.parts == result.parts:
            with self._lock:
                kept = self._closed.setdefault(result.market, deque(maxlen=limits.ROUNDS_KEPT))
                kept.append(tally.summary(result))

    def of(self, market: str) -> list[RoundSummary]:
        """Return a market's rounds, oldest first."""
        with self._lock:
            return list(self._closed.get(market, ()))

    def latest(self) -> list[RoundSummary]:
        """Return the last round of each market, in the order of their names."""
        with self._lock:
            return [self._closed[market][-1] for market in sorted(self._closed)]
