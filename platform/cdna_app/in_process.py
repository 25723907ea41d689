"""A replay with no server: the engines and the recorder run in this process."""

from cdna.archive import pack_round
from cdna.engine import Engine, RoundResult
from cdna.errors import InputError, quoted
from cdna.events import RefusedError
from cdna.simulation.feed import FeedRound
from cdna_app.transport import Play
from cdna_ledger.recorder import ChainSummary


class InProcess:
    forgets = False

    def stream_name(self) -> None:
        return None

    def play(self, play: Play) -> ChainSummary | None:
        feed, restored = play.feed, play.ledger.restored.engines
        engines = [
            restored.get(m) or Engine(m, feed.settings, feed.origin_s) for m in feed.trace.markets
        ]
        engine_of = dict(zip(feed.trace.markets, engines, strict=True))
        with play.ledger.recorder(play.folder.chain) as recorder:
            for fed in play.rounds:
                for market in fed.events:
                    result = _close(engine_of[market], fed, play)
                    play.tally.add_result(fed.number, result.unmatched, result.clearing.unstable)
                    play.tally.add_records(result.round)
                    play.keep(market, fed.number, pack_round(result.clearing))
                    if recorder:
                        recorder.add(result.round)
            return recorder.finish() if recorder else None


def _close(engine: Engine, fed: FeedRound, play: Play) -> RoundResult:
    """One market's round, with the devices' answers."""
    try:
        for event in fed.events[engine.market]:
            engine.apply(event)
    except RefusedError as error:
        raise InputError(
            f"in round {fed.number} of {quoted(engine.market)}, {error.detail}."
        ) from None
    result = engine.close(fed.number)
    if result.overload:
        raise InputError(f"in round {fed.number} of {quoted(engine.market)}, {result.overload}")
    for report in play.reports(engine.market, result.matches, fed.time_s):
        engine.apply(report)
    return result
