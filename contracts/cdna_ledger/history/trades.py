"""Joining each recorded trade with its parties' addresses and their reports."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import lru_cache

from cdna.identity.keccak import to_hex
from cdna.model.records import Charter, Report, Report2, Side, Trade, User, trade_id
from cdna.model.units import LAST_TIME_S, iso_time
from cdna_ledger.history.reader import Place, RecordedRound

_iso_time = lru_cache(64)(iso_time)
NO_ADDRESS = to_hex(bytes(20))


@dataclass
class TradeEntry:
    """A recorded trade, with its market, its parties' addresses and the reports seen so far."""

    market: str
    charter: Charter
    round: int
    trade: Trade
    addresses: tuple[str, str]
    """The buyer's address and the seller's address."""
    place: Place
    shares: list[int | None] = field(default_factory=lambda: [None, None])
    """The shares delivered and paid, in ten-thousandths. Each is None until it is reported."""

    def row(self, names: Mapping[str, str]) -> tuple[object, ...]:
        """Return the trade as a row of the index's `trades` table.

        `names` maps addresses to user ids. A user who is not in it is shown by address.
        """
        trade = self.trade
        return (
            trade_id(self.market, trade.number),
            self.market,
            self.round,
            round_time(self.charter, self.round),
            self.charter.scheme,
            *(names.get(address, address) for address in self.addresses),
            trade.channel,
            *trade.figures(*self.shares),
            *self.addresses,
            *self.place,
        )


@dataclass
class TrackedMarket:
    """One market's charter, its users' addresses, and its trades that still await reports."""

    charter: Charter
    addresses: dict[int, str] = field(default_factory=dict)
    open: dict[int, TradeEntry] = field(default_factory=dict)

    def address(self, user: int) -> str:
        """Return the address of user number `user`, or `NO_ADDRESS` if it is not registered."""
        return self.addresses.get(user, NO_ADDRESS)


class TradeTracker:
    """Follows each trade from the round in which it was made until it is final.

    A trade is final when it has both reports, or when the time for reports has passed. The tracker
    accepts the records as they are: checking them is the audit's job.
    """

    def __init__(self) -> None:
        self.markets: dict[str, TrackedMarket] = {}
        self.reported: list[tuple[TradeEntry, Report, Place]] = []
        """The reports in the round that was added last, each with its trade and its place."""

    def add(self, recorded: RecordedRound) -> list[TradeEntry]:
        """Add a round, and return the trades that now have both reports or can get no more."""
        name, number, records = recorded.round
        self.reported = []
        if records and isinstance(records[0], Charter):
            self.markets.setdefault(name, TrackedMarket(records[0]))
        if (market := self.markets.get(name)) is None:
            return []
        for record, place in zip(records, recorded.places, strict=True):
            if isinstance(record, Report) and record.trade in market.open:
                market.open[record.trade].shares[record.side] = record.share
                self.reported.append((market.open[record.trade], record, place))
            elif isinstance(record, Trade):
                pair = (
                    market.address(record.party(Side.BUYER)),
                    market.address(record.party(Side.SELLER)),
                )
                market.open[record.number] = TradeEntry(
                    name, market.charter, number, record, pair, place
                )
            elif isinstance(record, User):
                market.addresses[record.number] = to_hex(record.address)
        oldest = number - market.charter.report_rounds
        final = [
            n for n, each in market.open.items() if each.round <= oldest or None not in each.shares
        ]
        return [market.open.pop(n) for n in final]

    def still_open(self) -> Iterator[TradeEntry]:
        """Return the trades, in all markets, that can still get a report."""
        return (entry for market in self.markets.values() for entry in market.open.values())


def signature_type(report: Report) -> int:
    """Return 2 if the signature of `report` also covers its side and its amount, or else 1."""
    return 2 if isinstance(report, Report2) else 1


def round_time(charter: Charter, number: int) -> str:
    """Return the ISO time at which round `number` begins, capped at `LAST_TIME_S`."""
    return _iso_time(min(charter.time_s(number), LAST_TIME_S))
