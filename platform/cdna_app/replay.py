"""A trace through the market and onto the chain, by either transport."""

import time
from collections.abc import Callable, Iterator
from functools import partial
from typing import Protocol

from cdna.errors import ServiceError, StorageError
from cdna.settings import Settings
from cdna.simulation.feed import Feed, FeedRound
from cdna.traces.trace import Trace
from cdna_app.auditing import write_index
from cdna_app.in_process import InProcess
from cdna_app.run_folder import Manifest, RunFolder
from cdna_app.summary import Chain, Summary
from cdna_app.tally import Tally
from cdna_ledger.keys import device_address

Progress = Callable[[int, int], None]


class Transport(Protocol):
    def stream_name(self) -> str | None:
        """What a new run goes by on Kafka."""

    def play(
        self, feed: Feed, rounds: Iterator[FeedRound], folder: RunFolder, tally: Tally
    ) -> Chain | None:
        """Take the `rounds` of `feed` through its markets, and onto the folder's chain."""


def run_replay(
    trace: Trace,
    settings: Settings,
    folder: RunFolder,
    *,
    ledger: str = "embedded",
    transport: Transport | None = None,
    speed: float | None = None,
    resume: bool = False,
    on_progress: Progress = lambda done, total: None,
) -> Summary:
    """Replay into `folder`. To resume is to replay from the start, and record what is missing."""
    transport = transport or InProcess()
    manifest = Manifest(
        trace_sha256=trace.fingerprint(),
        ledger=ledger,
        stream=transport.stream_name(),
        settings=settings,
        users=trace.users,
    )
    with folder.locked():
        try:
            folder.begin(manifest, resume)
            if not folder.finished:
                feed, tally = Feed(trace, settings, partial(device_address, settings.seed)), Tally()
                chain = transport.play(feed, _paced(feed, speed, tally, on_progress), folder, tally)
                if chain:
                    write_index(folder)
                folder.finish(tally.summary(trace, settings, chain))
        except (StorageError, ServiceError) as error:
            error.add_note("Nothing is lost: run the same command again with --resume.")
            raise
    return folder.summary()


def _paced(
    feed: Feed, speed: float | None, tally: Tally, on_progress: Progress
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
