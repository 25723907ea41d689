"""Finding the reports that were posted to the contract in time, and that the history lacks."""

from collections import defaultdict
from collections.abc import Iterable, Iterator

from cdna.identity.signing import Domain, ReportTerms
from cdna.model.records import Report2, Side
from cdna_ledger.chain.posted import PostedReport
from cdna_ledger.history.trades import TradeEntry

LEAST_NOTICE_S = 30
"""The least time that an operator gets to relay a report, however short its rounds are."""


class PostedReports:
    """The reports that were posted to one contract. Anyone can post, so most may be invalid."""

    def __init__(self, posts: Iterable[PostedReport], domain: Domain) -> None:
        self._domain, self.count = domain, 0
        self._by_trade = defaultdict[tuple[str, int], list[tuple[int, PostedReport]]](list)
        for post in posts:
            self._by_trade[post.terms.market, post.terms.trade].append((self.count, post))
            self.count += 1
        self.untimely = 0
        """How many reports the history lacks that were validly posted, but not in time."""

    def withheld(self, entry: TradeEntry, closing_batch: int) -> Iterator[str]:
        """Describe each report that the trade should have got before `closing_batch` closed it."""
        posts = self._by_trade.pop((entry.market, entry.trade.number), [])
        for side in Side if posts else ():
            if entry.shares[side] is not None:
                continue  # The first report stands, whatever else its author posted.
            valid = [(n, post) for n, post in posts if self._is_valid(post, entry, side)]
            if timely := [n for n, post in valid if _is_timely(post, entry, closing_batch)]:
                yield (
                    f"lacks its {side.name.lower()}'s report, which was withheld: it was posted to "
                    f"the contract in time, as number {timely[0]}"
                )
            elif valid:
                self.untimely += 1

    def _is_valid(self, post: PostedReport, entry: TradeEntry, side: Side) -> bool:
        """Return whether this side of the trade signed `post`, for the recorded terms."""
        report = Report2(entry.trade.number, side, post.terms.share)
        due = ReportTerms.recorded(entry.market, report, entry.trade, entry.addresses[1 - side])
        return post.terms == due and post.author(self._domain) == entry.addresses[side]


def _is_timely(post: PostedReport, entry: TradeEntry, closing_batch: int) -> bool:
    """Return whether an honest operator was sure to have the report while its trade was open.

    A post can also be too early. A user who foresees its next trade could post a report on it,
    which the market would rightly refuse.
    """
    charter = entry.charter
    was_made = post.batches > entry.place.batch or post.time_s >= charter.time_s(entry.round + 1)
    closes_s = charter.time_s(entry.round + charter.report_rounds)
    has_notice = post.time_s + max(charter.round_s, LEAST_NOTICE_S) <= closes_s
    return was_made and has_notice and post.batches <= closing_batch
