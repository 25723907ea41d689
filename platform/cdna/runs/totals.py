"""Keeping the running totals of a replay, from which its summary is made."""

from collections import Counter, defaultdict
from math import fsum
from operator import add

from cdna.engine import ClosedRound
from cdna.model.digest import Digest
from cdna.model.records import Report, Round, Side, Trade
from cdna.model.units import BYTES_PER_GB, MICRO_PER_CREDIT, POINTS, iso_time
from cdna.rules.payments import Parties
from cdna.runs.archive import ArchivedRound
from cdna.runs.service import Service
from cdna.runs.sinks import ReplayedRound
from cdna.runs.summary import ChainSummary, Summary, why_no_trades
from cdna.simulation.assumptions import assumptions
from cdna.simulation.feed import Feed


class Totals:
    """A replay's running counts of rounds, bids, trades, volume and money, and its digest."""

    def __init__(self, digest: Digest | None = None) -> None:
        """Take the `digest` of the earlier history if the replay continues from a chain."""
        self._digest = digest or Digest()
        self._rounds: set[int] = set()
        self._unmatched = Counter[str]()
        self._unstable: set[int] = set()
        self._service = defaultdict[str, Service](Service)
        self._unsettled: dict[tuple[str, int], tuple[Trade, list[int | None]]] = {}
        """Each trade that still lacks a report, with the shares that are reported so far."""
        self._trades = self._agreed_bytes = self._delivered_bytes = self._price_times_bytes = 0
        self._net_micro = [0] * len(Parties._fields)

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

    def add_archived(self, market: str, number: int, archived: ArchivedRound) -> None:
        """Count a round's demand, value and handovers."""
        self._service[market].add(number, archived)

    def add_records(self, round_: Round) -> None:
        """Add a round's records to the digest, and count its trades and the reports on others."""
        self._digest.add(round_)
        for record in round_.records:
            if isinstance(record, Trade):
                self._trades += 1
                self._agreed_bytes += record.volume_bytes
                self._price_times_bytes += record.price_micro * record.volume_bytes
                self._unsettled[round_.market, record.number] = record, [None, None]
            elif isinstance(record, Report):
                self._add_report(round_.market, record)

    def _add_report(self, market: str, report: Report) -> None:
        """Settle a trade once it has both reports. A replay's devices always send both."""
        trade, shares = self._unsettled[market, report.trade]
        shares[report.side] = report.share
        if report.side == Side.BUYER:
            self._delivered_bytes += trade.volume_bytes * report.share // POINTS
        if None not in shares:
            self._net_micro = list(map(add, self._net_micro, trade.settled_micro(*shares)))
            del self._unsettled[market, report.trade]

    def summary(self, feed: Feed, chain: ChainSummary | None = None) -> Summary:
        """Return the run's summary, from these totals and the feed's trace and settings."""
        trace, settings, users = feed.trace, feed.settings, len(feed.trace.users)
        bids = self._trades + self._unmatched.total()
        delivered_gb = self._delivered_bytes / BYTES_PER_GB
        # The sums are exact, so they do not depend on the order in which the markets were met.
        demand_gb, value, unsized_bids, handovers, continuing = (
            fsum(getattr(service, name) for service in self._service.values())
            for name in ("demand_gb", "value", "unsized_bids", "handovers", "continuing")
        )
        net = (micro / MICRO_PER_CREDIT for micro in self._net_micro)
        return Summary(
            **trace.counts(),
            measured=trace.measured,
            origin=iso_time(feed.origin_s),
            scheme=settings.scheme,
            rounds=len(self._rounds),
            bids=bids,
            trades=self._trades,
            volume_gb=self._agreed_bytes / BYTES_PER_GB,
            delivered_gb=delivered_gb,
            seed=settings.seed,
            demand_gb=demand_gb,
            unsized_bids=int(unsized_bids),
            offload_share=_ratio(delivered_gb, demand_gb),
            served_share=_ratio(self._trades, bids),
            handover_share=_ratio(handovers, continuing),
            mean_price=_ratio(self._price_times_bytes, self._agreed_bytes * MICRO_PER_CREDIT),
            value=value,
            net=dict(zip(Parties._fields, net, strict=True)),
            unmatched=dict(sorted(self._unmatched.items())),
            unstable_rounds=len(self._unstable),
            why_no_trades=None if self._trades else why_no_trades(self._unmatched, users),
            assumed=assumptions(trace, settings),
            digest=self._digest.hex(),
            chain=chain,
        )


def _ratio(part: float, whole: float) -> float | None:
    return part / whole if whole else None
