"""A replay with no server: the engines and the chain run in this process."""

from collections.abc import Iterable, Iterator
from contextlib import ExitStack

from cdna.engine import Engine, RoundResult
from cdna.errors import InputError, quoted
from cdna.simulation.feed import Feed, FeedRound
from cdna_app.run_folder import RunFolder
from cdna_app.summary import Chain
from cdna_app.tally import Tally


class InProcess:
    def stream_name(self) -> None:
        return None

    def play(
        self, feed: Feed, rounds: Iterator[FeedRound], folder: RunFolder, tally: Tally
    ) -> Chain | None:
        with ExitStack() as stack:
            recorder = None
            if folder.manifest().ledger != "none":
                from cdna_ledger.chain.embedded import operate_embedded
                from cdna_ledger.recorder import Recorder

                recorder = Recorder(stack.enter_context(operate_embedded(folder.chain)))
            for result in results(feed, rounds):
                tally.add_result(result.round.number, result.unmatched, result.clearing.unstable)
                tally.add_records(result.round)
                if recorder:
                    recorder.add(result.round)
            return Chain(*recorder.finish()) if recorder else None


def results(feed: Feed, rounds: Iterable[FeedRound]) -> Iterator[RoundResult]:
    """What each market makes of each round. The devices answer in between."""
    engines = {name: Engine(name, feed.settings, feed.origin_s) for name in feed.trace.markets}
    for fed in rounds:
        for market, events in fed.events.items():
            engine = engines[market]
            for event in events:
                engine.apply(event)
            result = engine.close(fed.number)
            if result.overload:
                raise InputError(f"in round {fed.number} of {quoted(market)}, {result.overload}")
            for report in feed.population.reports(result.matches, fed.time_s):
                engine.apply(report)
            yield result
