"""A whole replay: the library's loop, joined to a run folder, a ledger and a report."""

from collections.abc import Callable
from contextlib import ExitStack
from typing import TYPE_CHECKING

from msgspec.structs import replace

from cdna.errors import ServiceError, StorageError
from cdna.numeric.threads import thread_count
from cdna.runs.archive import ArchivedRound, Keep, pack_round, writing_archive
from cdna.runs.folder import Manifest, RunFolder
from cdna.runs.in_process import InProcessMarkets
from cdna.runs.loop import ReplayLoop
from cdna.runs.sinks import archive_sink, records_sink
from cdna.runs.summary import ChainSummary, Summary
from cdna.runs.totals import Totals
from cdna.settings import Settings
from cdna.simulation.feed import Feed
from cdna.traces.trace import Trace
from cdna_app.audit.source import AuditSource
from cdna_app.replays.ledger_setup import LedgerChoice, OpenLedger, open_ledger
from cdna_app.report.page import write_report
from cdna_ledger.chain.urls import public_part
from cdna_ledger.recording.background import background_recorder

if TYPE_CHECKING:  # The Kafka client is slow to load, and a replay in this process never needs it.
    from cdna_app.replays.over_kafka import OverKafka

_BACKGROUND_ROWS = 5000
"""A trace with fewer rows gains no time from recording in a second process."""
_EMBEDDED = LedgerChoice()


def run_replay(
    trace: Trace,
    settings: Settings,
    folder: RunFolder,
    *,
    ledger: LedgerChoice = _EMBEDDED,
    kafka: "OverKafka | None" = None,
    speed: float | None = None,
    resume: bool = False,
    on_progress: Callable[[int, int], None] = lambda done, total: None,
) -> Summary:
    """Replay a trace into `folder`, and return the run's summary.

    A resumed run starts again from its first round, and records only what the chain lacks. `speed`
    paces the replay at that multiple of real time. `on_progress` is called with the rounds done and
    their total.
    """
    location = ledger.location
    manifest = Manifest(
        trace_sha256=trace.fingerprint(),
        ledger=public_part(location.where) if location.kind == "node" else location.where,
        stream=kafka.new_run_name() if kafka else None,
        settings=settings,
        users=trace.users,
    )
    with folder.locked():
        try:
            folder.begin(manifest, resume)
            if not folder.finished:
                opened = open_ledger(ledger, folder, trace, afresh=bool(kafka and kafka.private))
                feed = _feed(trace, opened, signs=bool(kafka) or location.kind != "none")
                _replay(ReplayLoop(feed, speed, on_progress), opened, kafka)
        except (StorageError, ServiceError) as error:
            error.add_note("Nothing is lost: run the same command again with --resume.")
            raise
    return folder.summary()


def _feed(trace: Trace, ledger: OpenLedger, *, signs: bool) -> Feed:
    """Make the run's feed, and write the identities that it will use to the manifest."""
    manifest, engines = ledger.folder.manifest(), ledger.restored.engines.values()
    origin_s = next((engine.charter.origin_s for engine in engines), None)
    feed = Feed(trace, manifest.settings, ledger.domain if signs else None, origin_s)
    users, dishonest = feed.population.names, feed.population.dishonest()
    ledger.folder.amend(replace(manifest, users=users, dishonest=dishonest))
    return feed


def _replay(loop: ReplayLoop, ledger: OpenLedger, kafka: "OverKafka | None") -> None:
    """Run the loop, and write the archive, the report, the index and, last, the summary."""
    folder, totals = ledger.folder, Totals(ledger.restored.digest)
    folder.index.unlink(missing_ok=True)
    with ExitStack() as stack:  # A background recorder builds the index while the report is made.
        with writing_archive(folder.rounds) as keep:
            replay = kafka.replay if kafka else _replay_in_process
            chain = replay(loop, ledger, totals, keep, stack)
        if chain and ledger.operator:
            chain.contract = ledger.domain.contract
        summary = totals.summary(loop.feed, chain)
        write_report([(folder, summary)], folder.report)
    if chain and not folder.index.exists():
        source = AuditSource(folder, ledger.choice.location.where if ledger.operator else None)
        source.write_index(folder.index, ledger.base + chain.transactions)
    folder.finish(summary)


def _replay_in_process(
    loop: ReplayLoop, ledger: OpenLedger, totals: Totals, keep: Keep, stack: ExitStack
) -> ChainSummary | None:
    """Run the markets in this process, and return the chain's summary if there is a ledger."""
    long_run = loop.feed.trace.rows_used >= _BACKGROUND_ROWS and thread_count() > 1
    in_background = long_run and ledger.choice.location.kind == "embedded"
    recorder = (
        stack.enter_context(background_recorder(ledger.folder))
        if in_background
        else stack.enter_context(ledger.recorder(ledger.folder.chain))
    )

    def take(market: str, number: int, archived: ArchivedRound) -> None:
        totals.add_archived(market, number, archived)
        keep(market, number, pack_round(archived))

    sinks = [records_sink(recorder.add)] if recorder else []
    sinks += [totals.add_round, records_sink(totals.add_records), archive_sink(take)]
    loop.run(InProcessMarkets(loop.feed, ledger.restored.engines).close_round, sinks)
    return recorder.finish() if recorder else None
