"""A replay with no server: the engines and the recorder run in this process."""

from collections.abc import Callable

from cdna.documents.wording import quoted
from cdna.engine import Engine, RoundResult
from cdna.errors import InputError
from cdna.model.events import RefusedError
from cdna.model.records import Round
from cdna.numeric.threads import thread_count
from cdna.runs.archive import pack_round
from cdna.simulation.feed import FeedRound
from cdna_app.replays.transport import Play
from cdna_ledger.chain_summary import ChainSummary
from cdna_ledger.recording.background import background_recorder

_WORTH_A_SCRIBE = 5000
"""Rows in a trace. With fewer, starting a second process takes as long as it saves."""


class InProcess:
    forgets = False

    def stream_name(self) -> None:
        return None

    def play(self, play: Play) -> ChainSummary | None:
        long_run = play.feed.trace.rows_used >= _WORTH_A_SCRIBE and thread_count() > 1
        if long_run and play.ledger.choice.where == "embedded":
            scribe = play.lasting.enter_context(background_recorder(play.folder))
            _run(play, scribe.add)
            scribe.end()
            return scribe.answer()
        with play.ledger.recorder(play.folder.chain) as recorder:
            _run(play, recorder.add if recorder else lambda round_: None)
            return recorder.finish() if recorder else None


def _run(play: Play, record: Callable[[Round], None]) -> None:
    feed, engines = play.feed, dict(play.ledger.restored.engines)
    for fed in play.rounds:
        for market in fed.events:
            if market not in engines:
                engines[market] = Engine(market, feed.settings, feed.origin_s)
            result = _close(engines[market], fed, play)
            record(result.round)
            play.tally.add_result(fed.number, result.unmatched, result.clearing.unstable)
            play.tally.add_records(result.round)
            play.keep(market, fed.number, pack_round(result.clearing))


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
