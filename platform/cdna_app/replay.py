"""A trace through the market and onto the chain, in this process."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack
from functools import partial

from cdna.engine import Engine, RoundResult
from cdna.errors import StorageError
from cdna.settings import Settings
from cdna.simulation.feed import Feed, FeedRound
from cdna.traces.trace import Trace
from cdna_app.auditing import write_index
from cdna_app.run_folder import Manifest, RunFolder
from cdna_app.summary import Chain, Summary
from cdna_app.tally import Tally
from cdna_ledger.keys import device_address

Progress = Callable[[int, int], None]


def run_replay(
    trace: Trace,
    settings: Settings,
    folder: RunFolder,
    *,
    ledger: str = "embedded",
    resume: bool = False,
    on_progress: Progress = lambda done, total: None,
) -> Summary:
    """Replay into `folder`. To resume is to replay from the start, and record what is missing."""
    manifest = Manifest(
        trace_sha256=trace.fingerprint(), ledger=ledger, settings=settings, users=trace.users
    )
    with folder.locked():
        try:
            folder.begin(manifest, resume)
            if not folder.finished:
                folder.finish(_replay(trace, settings, folder, ledger, on_progress))
        except StorageError as error:
            error.add_note("Nothing is lost: run the same command again with --resume.")
            raise
    return folder.summary()


def _replay(
    trace: Trace, settings: Settings, folder: RunFolder, ledger: str, on_progress: Progress
) -> Summary:
    feed, tally = Feed(trace, settings, partial(device_address, settings.seed)), Tally()
    with ExitStack() as stack:
        recorder, total = None, len(feed)
        if ledger != "none":
            from cdna_ledger.chain.embedded import operate_embedded
            from cdna_ledger.recorder import Recorder

            recorder = Recorder(stack.enter_context(operate_embedded(folder.chain)))
        for done, (fed, results) in enumerate(play(feed), 1):
            tally.rounds += any(fed.events.values())
            for result in results:
                tally.add(result.round, result.unmatched, result.clearing.unstable)
                if recorder:
                    recorder.add(result.round)
            on_progress(done, total)
        chain = Chain(*recorder.finish()) if recorder else None
    if chain:
        write_index(folder)
    return tally.summary(trace, settings, chain)


def play(feed: Feed) -> Iterator[tuple[FeedRound, list[RoundResult]]]:
    """Each round of `feed`, with what each market made of it. The devices answer in between."""
    engines = {name: Engine(name, feed.settings, feed.origin_s) for name in feed.trace.markets}
    for fed in feed:
        results = []
        for market, events in fed.events.items():
            engine = engines[market]
            for event in events:
                engine.apply(event)
            results.append(engine.close(fed.number))
            for report in feed.population.reports(results[-1].matches, fed.time_s):
                engine.apply(report)
        yield fed, results
