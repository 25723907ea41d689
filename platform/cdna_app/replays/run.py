"""A whole replay: the library's loop, joined to a run folder, a ledger and a report."""

from collections.abc import Callable
from contextlib import ExitStack
from typing import TYPE_CHECKING

from cdna.numeric.threads import thread_count
from cdna.report.page import write_report
from cdna.runs.folder import Manifest, RunFolder
from cdna.runs.in_process import InProcessMarkets
from cdna.runs.loop import ReplayLoop
from cdna.runs.outputs import Outputs, writing_outputs
from cdna.runs.sinks import records_sink
from cdna.runs.summary import ChainSummary, Summary
from cdna.settings import Settings
from cdna.simulation.feed import Feed
from cdna.traces.trace import Trace
from cdna_app.audit.source import AuditSource
from cdna_app.replays.evidence import ProvenMarkets
from cdna_app.replays.ledger_setup import LedgerChoice, OpenLedger, open_ledger
from cdna_ledger.chain.urls import public_part
from cdna_ledger.contract.artifact import LEDGER_VERSION
from cdna_ledger.evidence.file import writing_evidence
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
        ledger_version=1 if location.kind == "none" else LEDGER_VERSION,
        stream=kafka.new_run_name() if kafka else None,
        settings=settings,
        users=trace.users,
    )
    with folder.writing(manifest, resume):
        if not folder.finished:
            opened = open_ledger(ledger, folder, trace, afresh=bool(kafka and kafka.private))
            domain = opened.domain if kafka or location.kind != "none" else None
            origins_s = (engine.charter.origin_s for engine in opened.restored.engines.values())
            feed = Feed(trace, settings, domain, next(origins_s, None))
            _replay(ReplayLoop(feed, speed, on_progress), opened, kafka)
    return folder.summary()


def _replay(loop: ReplayLoop, ledger: OpenLedger, kafka: "OverKafka | None") -> None:
    """Run the loop, and write the archive, the report, the index and, last, the summary."""
    folder = ledger.folder
    folder.index.unlink(missing_ok=True)
    with ExitStack() as stack:  # A background recorder builds the index while the report is made.
        with writing_outputs(folder, loop.feed, ledger.restored.digest) as outputs:
            replay = kafka.replay if kafka else _replay_in_process
            chain = replay(loop, ledger, outputs, stack)
        if chain and ledger.operator:
            chain.contract = ledger.domain.contract
        summary = outputs.totals.summary(loop.feed, chain)
        write_report([(folder, summary)], folder.report)
    if chain and not folder.index.exists():
        source = AuditSource(folder, ledger.choice.location.where if ledger.operator else None)
        source.write_index(folder.index, ledger.base + chain.transactions)
    folder.finish(summary)


def _replay_in_process(
    loop: ReplayLoop, ledger: OpenLedger, outputs: Outputs, stack: ExitStack
) -> ChainSummary | None:
    """Run the markets in this process, and return the chain's summary if there is a ledger."""
    long_run = loop.feed.trace.rows_used >= _BACKGROUND_ROWS and thread_count() > 1
    in_background = long_run and ledger.choice.location.kind == "embedded"
    recorder = (
        stack.enter_context(background_recorder(ledger.folder))
        if in_background
        else stack.enter_context(ledger.recorder(ledger.folder.chain))
    )
    sinks = ([records_sink(recorder.add)] if recorder else []) + outputs.sinks()
    markets = InProcessMarkets(loop.feed, ledger.restored.engines, ledger.version)
    if ledger.version == 1:
        loop.run(markets.close_round, sinks)
    else:
        with writing_evidence(ledger.folder.evidence) as keep:
            proven = ProvenMarkets(markets, loop.feed.settings.seed, ledger.domain, keep)
            loop.run(proven.close_round, sinks)
    return recorder.finish() if recorder else None
