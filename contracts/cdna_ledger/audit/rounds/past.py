"""What a market's recorded history says of its users, their trust and their sales."""

from bisect import bisect_left
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from operator import attrgetter

from cdna.engine.book import Book, open_book
from cdna.engine.state import State
from cdna.identity.keccak import to_hex
from cdna.model.events import Order
from cdna.model.records import Charter, Report, Round, Side, Trade, User
from cdna.model.units import POINTS
from cdna.plugins import MissingPluginError
from cdna.settings import Settings
from cdna.trust.reputation import ReportedTrade, Reputation


@dataclass(slots=True)
class _Sale:
    """A trade's seller and round, with the bytes that count as sold."""

    round: int
    seller: int
    sold_bytes: int


class MarketPast:
    """Follows one market's records, so that the snapshot of its latest round can be rebuilt.

    It skips any record that makes no sense, since `verify` is what reports those.
    """

    def __init__(self, charter: Charter) -> None:
        self.charter = charter
        self.addresses: list[str] = []
        self.missing_model: MissingPluginError | None = None
        """Why the charter's trust model cannot be used, if so. Every trust is then a stand-in."""
        try:
            self._reputation = Reputation(charter)
        except MissingPluginError as missing:
            self._reputation, self.missing_model = Reputation(charter, stand_in="none"), missing
        self._round = Round("", -1, [])
        self._open: dict[int, tuple[Trade, _Sale]] = {}
        self._sales: list[_Sale] = []
        self._sold, self._period_from = Counter[int](), 0
        """Each seller's sold bytes, and the first round that they include."""

    def enter(self, round_: Round) -> None:
        """Move to the moment of clearing `round_`: after its reports, and before its trades."""
        self._add_trades()
        self._round, reported = round_, []
        for record in round_.records:
            if isinstance(record, User):
                self.addresses.append(to_hex(record.address))
                self._reputation.model.add_user(record.qos_class)
            elif isinstance(record, Report) and record.trade in self._open:
                trade, sale = self._open[record.trade]
                reported.append(ReportedTrade(record, trade, sale.round))
                if record.side == Side.BUYER:
                    undelivered = trade.volume_bytes * (POINTS - record.share) // POINTS
                    sale.sold_bytes -= undelivered
                    self._sold[sale.seller] -= undelivered * (sale.round >= self._period_from)
        self._reputation.learn(reported, round_.number)

    def book(self, orders: Mapping[int, Order], settings: Settings, closed: list[int]) -> Book:
        """Return the book that `orders` give in the round entered, with these channels `closed`."""
        state = State(
            orders=dict(orders), closed_channels=closed, sold_bytes=self._sold_in(settings)
        )
        return open_book(state, settings, self._reputation, self._round.number)

    def _add_trades(self) -> None:
        """Count the trades of the round entered as sold, and open them to reports."""
        number = self._round.number
        oldest = number - self.charter.report_rounds
        self._open = {n: entry for n, entry in self._open.items() if entry[1].round > oldest}
        for trade in self._round.records:
            if isinstance(trade, Trade) and max(trade.buyer, trade.seller) < len(self.addresses):
                self._sales.append(sale := _Sale(number, trade.seller, trade.volume_bytes))
                self._open[trade.number] = trade, sale
                self._sold[trade.seller] += trade.volume_bytes

    def _sold_in(self, settings: Settings) -> dict[int, int]:
        """Return each seller's sales in the current billing period.

        No charter fixes the period's length, so every sale is kept until the rules give it.
        """
        charter, number = self.charter, self._round.number
        since_s = 0 if settings.market.isolate_groups else charter.origin_s
        elapsed_s = (charter.time_s(number) - since_s) % settings.billing_period_s
        first = max(number - elapsed_s // charter.round_s, 0)
        if first != self._period_from:
            self._sold, self._period_from = Counter(), first
            for sale in self._sales[bisect_left(self._sales, first, key=attrgetter("round")) :]:
                self._sold[sale.seller] += sale.sold_bytes
        # A false record could hold a volume that no array can.
        return {seller: min(max(sold, 0), 2**62) for seller, sold in self._sold.items()}
