"""Keeping the running totals of a replay, from which its summary is made."""

from collections import Counter

from cdna.engine import ClosedRound
from cdna.model.digest import Digest
from cdna.model.records import Report, Round, Side, Trade
from cdna.model.units import BYTES_PER_GB, POINTS, iso_time
from cdna.runs.sinks import ReplayedRound
from cdna.runs.summary import ChainSummary, Summary, why_no_trades
from cdna.simulation.assumptions import assumptions
from cdna.simulation.feed import Feed


class Totals:
    """A replay's running counts of rounds, bids, trades and volume, and its records' digest."""

    def __init__(self, digest: Digest | None = None) -> None:
        """Take the `digest` of the earlier history if the replay continues from a chain."""
        self._digest = digest or Digest()
        self._rounds: set[int] = set()
        self._unmatched = Counter[str]()
        self._unstable: set[int] = set()
        self._unreported: dict[tuple[str, int], int] = {}
        self._trades = self._agreed_bytes = self._delivered_bytes = 0

    def add_round(self, replayed: ReplayedRound[ClosedRound]) -> None:
        """Count a round's unmatched bids, and note whether its result was unstable.

        The round itself is counted only if the feed had events for its market.
        """
        fed, result, _ = replayed
        self._unmatched.update(each.reason.value for each in result.unmatched)
        if fed.events[result.market]:
            self._rounds.add(fed.number)
        if result.unstable:
            self._unstable.add(fed.number)

    def add_records(self, round_: Round) -> None:
        """Add a round's records to the digest, and count its trades and their volumes.

        The delivered volume is what the buyers report.
        """
        self._digest.add(round_)
        for record in round_.records:
            if isinstance(record, Trade):
                self._trades += 1
                self._agreed_bytes += record.volume_bytes
                self._unreported[round_.market, record.number] = record.volume_bytes
            elif isinstance(record, Report) and record.side == Side.BUYER:
                agreed = self._unreported.pop((round_.market, record.trade))
                self._delivered_bytes += agreed * record.share // POINTS

    def summary(self, feed: Feed, chain: ChainSummary | None = None) -> Summary:
        """Return the run's summary, from these totals and the feed's trace and settings."""
        trace, settings, users = feed.trace, feed.settings, len(feed.trace.users)
        return Summary(
            **trace.counts(),
            origin=iso_time(feed.origin_s),
            scheme=settings.scheme,
            rounds=len(self._rounds),
            bids=self._trades + self._unmatched.total(),
            trades=self._trades,
            volume_gb=self._agreed_bytes / BYTES_PER_GB,
            delivered_gb=self._delivered_bytes / BYTES_PER_GB,
            unmatched=dict(sorted(self._unmatched.items())),
            unstable_rounds=len(self._unstable),
            why_no_trades=None if self._trades else why_no_trades(self._unmatched, users),
            assumed=assumptions(trace, settings),
            digest=self._digest.hex(),
            chain=chain,
        )
