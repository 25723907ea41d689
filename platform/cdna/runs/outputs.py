"""Writing a replay's rounds to its folder, and counting them on the way."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import NamedTuple

from msgspec.structs import replace

from cdna.engine import RoundResult
from cdna.model.digest import Digest
from cdna.model.records import Round
from cdna.runs.archive import ArchivedRound, Keep, pack_round, unpack_round, writing_archive
from cdna.runs.folder import RunFolder
from cdna.runs.records import writing_records
from cdna.runs.sinks import RoundSink, archive_sink, records_sink
from cdna.runs.totals import Totals
from cdna.simulation.feed import Feed
from cdna.traces.stored import store_trace


class Outputs(NamedTuple):
    """A run's totals, with the functions that store its archived rounds and its records."""

    totals: Totals
    keep_round: Keep
    keep_records: Callable[[Round], object]

    def add_packed(self, market: str, number: int, packed: bytes) -> None:
        """Count and archive a round that a market in another process has packed."""
        self.totals.add_archived(market, number, unpack_round(packed))
        self.keep_round(market, number, packed)

    def add_records(self, round_: Round) -> None:
        """Count and store a round's records."""
        self.totals.add_records(round_)
        self.keep_records(round_)

    def sinks(self) -> list[RoundSink[RoundResult]]:
        """Return the sinks that count and store the rounds of markets in this process."""

        def archive(market: str, number: int, archived: ArchivedRound) -> None:
            self.totals.add_archived(market, number, archived)
            self.keep_round(market, number, pack_round(archived))

        return [self.totals.add_round, records_sink(self.add_records), archive_sink(archive)]


@contextmanager
def writing_outputs(
    folder: RunFolder, feed: Feed, digest: Digest | None = None, *, keep_trace: bool = True
) -> Iterator[Outputs]:
    """Keep the feed's trace, add what it knows to the manifest, and provide the rounds' outputs.

    `digest` is that of the earlier history, if the replay continues from a chain. A temporary
    folder has no use for the trace, and passes `keep_trace=False`.
    """
    users, dishonest = feed.population.names, feed.population.dishonest()
    regions = feed.trace.regions
    folder.amend(replace(folder.manifest(), users=users, dishonest=dishonest, regions=regions))
    if keep_trace:
        store_trace(feed.trace, folder.trace)
    with writing_archive(folder.rounds) as keep_round, writing_records(folder.records) as keep:
        yield Outputs(Totals(digest), keep_round, keep)
