"""The markets of a replay that needs no broker, because their engines run in this process."""

from collections.abc import Iterator, Mapping

from cdna.documents.wording import quoted
from cdna.engine import Engine, RoundResult
from cdna.errors import InputError
from cdna.model.events import RefusedError
from cdna.runs.loop import Reports
from cdna.simulation.feed import Feed, FeedRound


class InProcessMarkets:
    """One engine for each market of a feed. A market in `restored` continues with that engine."""

    def __init__(
        self, feed: Feed, restored: Mapping[str, Engine] | None = None, ledger_version: int = 1
    ) -> None:
        self._feed, self._ledger_version = feed, ledger_version
        self.engines = dict(restored or {})

    def close_round(self, fed: FeedRound, reports: Reports) -> Iterator[RoundResult]:
        """Close the round in each of its markets. Any event that is refused ends the replay."""
        for market, events in fed.events.items():
            if market not in self.engines:
                self.engines[market] = Engine(
                    market, self._feed.settings, self._feed.origin_s, self._ledger_version
                )
            engine, where = self.engines[market], f"in round {fed.number} of {quoted(market)}"
            try:
                for event in (*reports.get(market, ()), *events):
                    engine.apply(event)
            except RefusedError as error:
                raise InputError(f"{where}, {error.detail}.") from None
            result = engine.close(fed.number)
            if result.overload:
                raise InputError(f"{where}, {result.overload}")
            yield result
