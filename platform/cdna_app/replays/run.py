"""A trace through the market and onto the chain, by either transport."""

import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack

from msgspec.structs import replace

from cdna.errors import ServiceError, StorageError
from cdna.identity.signing import EMBEDDED
from cdna.runs.archive import writing_archive
from cdna.runs.folder import Manifest, RunFolder
from cdna.runs.summary import Chain, Summary
from cdna.runs.totals import Totals
from cdna.settings import Settings
from cdna.simulation.devices import Devices
from cdna.simulation.feed import Feed, FeedRound
from cdna.traces.trace import Trace
from cdna_app.audit.source import AuditSource
from cdna_app.replays.in_process import InProcess
from cdna_app.replays.ledger_setup import LedgerChoice, open_ledger
from cdna_app.replays.transport import Play, Transport
from cdna_app.report.page import write_report
from cdna_ledger.chain.urls import public_part

Progress = Callable[[int, int], None]
_EMBEDDED = LedgerChoice()


def run_replay(
    trace: Trace,
    settings: Settings,
    folder: RunFolder,
    *,
    ledger: LedgerChoice = _EMBEDDED,
    transport: Transport | None = None,
    speed: float | None = None,
    resume: bool = False,
    on_progress: Progress = lambda done, total: None,
) -> Summary:
    """Replay into `folder`. To resume is to replay from the start, and record what is missing."""
    transport = transport or InProcess()
    manifest = Manifest(
        trace_sha256=trace.fingerprint(),
        ledger=public_part(ledger.where) if ledger.is_node else ledger.where,
        stream=transport.stream_name(),
        settings=settings,
        users=trace.users,
    )
    with folder.locked():
        try:
            folder.begin(manifest, resume)
            if not folder.finished:
                _replay(trace, folder, ledger, transport, speed, on_progress)
        except (StorageError, ServiceError) as error:
            error.add_note("Nothing is lost: run the same command again with --resume.")
            raise
    return folder.summary()


def _replay(
    trace: Trace,
    folder: RunFolder,
    ledger: LedgerChoice,
    transport: Transport,
    speed: float | None,
    on_progress: Progress,
) -> None:
    settings = folder.manifest().settings
    attached = open_ledger(ledger, folder, trace, afresh=transport.forgets)
    folder.index.unlink(missing_ok=True)
    domain = attached.operator.ledger.domain if attached.operator else EMBEDDED
    unchecked = ledger.where == "none" and transport.stream_name() is None
    devices = Devices(settings.seed, None if unchecked else domain)
    tally = Totals(attached.restored.digest)
    origin_s = next(
        (engine.charter.origin_s for engine in attached.restored.engines.values()), None
    )
    feed = Feed(trace, settings, devices.address_of, origin_s)
    cast = {"users": feed.population.names, "dishonest": feed.population.dishonest()}
    folder.amend(replace(folder.manifest(), **cast))
    with ExitStack() as lasting:
        with writing_archive(folder.rounds) as keep:
            rounds = _paced(feed, speed, tally, on_progress)
            play = Play(feed, rounds, devices, attached, folder, tally, keep, lasting)
            recorded = transport.play(play)
        chain = recorded and Chain(*recorded, contract=domain.contract if ledger.is_node else None)
        summary = tally.summary(feed, chain)
        write_report([(folder, summary)], folder.report)
    if chain and not folder.index.exists():
        source = AuditSource(folder, ledger.where if ledger.is_node else None)
        source.write_index(attached.base + chain.transactions)
    folder.finish(summary)


def _paced(
    feed: Feed, speed: float | None, tally: Totals, on_progress: Progress
) -> Iterator[FeedRound]:
    """Each round when it is due. Rounds in which nobody is present take no time."""
    total, began = len(feed), time.monotonic()
    for done, fed in enumerate(feed):
        if speed:
            time.sleep(max(began + done * feed.settings.round_s / speed - time.monotonic(), 0))
        tally.rounds += any(fed.events.values())
        yield fed
        if done == 0:
            began = time.monotonic()  # The first round also waits for workers and kernels.
        on_progress(done + 1, total)
