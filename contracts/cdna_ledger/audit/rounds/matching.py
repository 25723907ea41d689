"""Holding one round's recorded trades to the plain checker, without running a solver."""

from collections.abc import Iterable, Iterator
from dataclasses import fields, replace
from typing import Any, NamedTuple, TypeVar

import numpy as np

from cdna.engine.book import Book
from cdna.market.reference_check import Link, ReferenceCheck
from cdna.market.snapshot import Buyers, Overrides, Sellers, Snapshot
from cdna.market.snapshot_format import snapshot_to_dict
from cdna.model.records import PayBasis, Round, Trade
from cdna.model.units import POINTS
from cdna.numeric.arrays import Ints
from cdna_ledger.audit.rounds import passed_over, terms
from cdna_ledger.audit.rounds.neighbours import Neighbourhoods
from cdna_ledger.audit.rounds.terms import Broken, Sale

_Table = TypeVar("_Table", Buyers, Sellers, Overrides)
_SLACK = 1e-10
"""By how much a blocking pair must gain, for each credit of its seller's terms."""


class Known(NamedTuple):
    """Which of a snapshot's figures are true, and not stand-ins for a plug-in that is missing."""

    trust: bool = True
    gains: bool = True


class Blocking(NamedTuple):
    """A link that the scheme should have taken. Its parties are given by their user numbers."""

    buyer: int
    seller: int
    channel: int


class MatchingAudit:
    """Checks the trades of one round against its book, whose snapshot must have its gains."""

    def __init__(self, book: Book, round_: Round, scheme: str, known: Known) -> None:
        self._book, self._scheme, self._known = book, scheme, known
        self._trades = [each for each in round_.records if isinstance(each, Trade)]
        self._bases = {each.trade: each for each in round_.records if isinstance(each, PayBasis)}

    def faults(self, stable: bool) -> tuple[list[tuple[Trade, str]], list[Blocking]]:
        """Return the trades that break a rule, and if `stable`, the links that were passed over.

        A later kind of rule is checked only if the earlier ones hold, since it builds on them.
        """
        snapshot, trades = self._book.snapshot, self._trades
        if not len(snapshot.overrides.buyer) and not trades:
            return [], []
        pairs, broken = self._pairs()
        if broken:
            return broken, []
        if not self._known.trust:
            self._take_trust_as_recorded(pairs)
        overrides, channels = snapshot.overrides, np.array([t.channel for t in trades], np.int64)
        near = Neighbourhoods(snapshot, overrides.buyer[pairs], overrides.seller[pairs], channels)
        challengers = pairs[:0], pairs[:0]
        if stable and all(self._known) and self._scheme == "distributed":
            challengers = near.challengers()
        elif stable and all(self._known) and self._scheme in passed_over.SCHEMES:
            challengers = passed_over.open_links(snapshot, near, self._scheme)
        check, links = _links(
            snapshot, np.append(pairs, challengers[0]), np.append(channels, challengers[1])
        )
        sales = []
        for trade, link in zip(trades, links, strict=False):
            if link is None:
                rule = "its time, capacity, spare volume or trust is not enough"
                broken.append((trade, f"uses a link that is not usable: {rule}"))
            else:
                sales.append(Sale(trade, link, self._bases.get(trade.number)))
        if broken := broken or list(self._infeasible(check, sales, near)):
            return broken, []
        if sales and self._known.gains and (broken := list(self._terms(check, sales, near))):
            return broken, []
        rows = zip(links[len(trades) :], *challengers, strict=True)
        unused = {link: self._named(pair, channel) for link, pair, channel in rows if link}
        if self._scheme == "distributed":
            return [], [unused[link] for link in _blocking(check, sales, unused)]
        most_gb = near.carried_gb.max(initial=0)
        found = passed_over.would_serve(check, self._scheme, sales, unused, most_gb)
        return [], [unused[link] for link in found]

    def _pairs(self) -> tuple[Ints, list[tuple[Trade, str]]]:
        """Return each trade's row in the overrides, and the trades that join no bid and offer."""
        book, overrides = self._book, self._book.snapshot.overrides
        buyers, sellers = ({user: at for at, user in enumerate(side.tolist())} for side in book[1:])
        keys = overrides.buyer.astype(np.int64) * len(sellers) + overrides.seller
        pairs, broken, served = [], [], set()
        for trade in self._trades:
            key = buyers.get(trade.buyer, 0) * len(sellers) + sellers.get(trade.seller, 0)
            pairs.append(row := int(keys.searchsorted(key)))
            if trade.buyer not in buyers:
                broken.append((trade, "has a buyer with no standing bid"))
            elif trade.seller not in sellers:
                broken.append((trade, "has a seller with no standing offer"))
            elif trade.buyer in served:
                broken.append((trade, "fills a bid for the second time"))
            elif trade.channel >= book.snapshot.channels:
                broken.append((trade, "uses a channel that the market does not have"))
            elif row == len(keys) or keys[row] != key:
                broken.append((trade, "joins a bid and an offer that are out of range"))
            served.add(trade.buyer)
        return np.array(pairs, np.int64), broken

    def _take_trust_as_recorded(self, pairs: Ints) -> None:
        """Put the trades' own trust and shares in the snapshot, within the bounds of any model."""
        snapshot, overrides = self._book.snapshot, self._book.snapshot.overrides
        for trade, pair in zip(self._trades, pairs, strict=True):
            overrides.trust_in_seller[pair] = trade.trust_in_seller / POINTS
            overrides.trust_in_buyer[pair] = trade.trust_in_buyer / POINTS
            subsidy, share = np.clip([trade.subsidy, trade.revenue_share], 1, POINTS - 1) / POINTS
            snapshot.buyers.subsidy[overrides.buyer[pair]] = subsidy
            snapshot.sellers.revenue_share[overrides.seller[pair]] = share

    def _infeasible(self, check: ReferenceCheck, sales: list[Sale], near: Neighbourhoods) -> Broken:
        for one, other in sorted(near.interfering().items()):
            if check.conflict(sales[one].link, sales[other].link):
                yield sales[one].trade, f"interferes with trade {sales[other].trade.number}"
        for trade, link, _ in sales:
            due = {
                "trust_in_seller": link.trust_in_seller,
                "trust_in_buyer": link.trust_in_buyer,
                "subsidy": link.buyer.subsidy,
                "revenue_share": link.seller.revenue_share,
            }
            for name, share in due.items():
                if (used := getattr(trade, name) / POINTS) != share:
                    yield trade, f"used {name} {used}, and the history gives {share}"
            if imbalance := sum(trade.nets_micro):
                yield trade, f"has money that sums to {imbalance}, not to zero"
        yield from terms.limits(check, sales, self._scheme)

    def _terms(self, check: ReferenceCheck, sales: list[Sale], near: Neighbourhoods) -> Broken:
        if self._scheme == "centralized":
            return terms.centralized(check, sales)
        if self._scheme == "hybrid":
            return terms.hybrid(check, sales)
        if not check.settings.isolate_groups:
            return terms.seller_priced(check, sales, [0] * len(sales))
        groups = near.groups().tolist() if self._known.trust else None
        return terms.seller_priced(check, sales, groups)

    def _named(self, pair: int, channel: int) -> Blocking:
        book, overrides = self._book, self._book.snapshot.overrides
        buyer, seller = book.buyers[overrides.buyer[pair]], book.sellers[overrides.seller[pair]]
        return Blocking(int(buyer), int(seller), int(channel))


def _blocking(check: ReferenceCheck, sales: list[Sale], links: Iterable[Link]) -> Iterator[Link]:
    """Yield one blocking link of each buyer that has any among `links`."""
    own, found = {sale.link.buyer.id: sale.link for sale in sales}, set()
    served = terms.links_by_seller(sales)
    for link in links:
        seller, match = link.seller, own.get(link.buyer.id)
        if link.buyer.id in found or (match and match.key == link.key):
            continue
        nearby = served[seller.id]
        if match and match.seller is not seller:
            nearby = nearby + served[match.seller.id]
        if check.blocks(link, nearby, _SLACK * (1 + seller.energy_cost + (seller.min_price or 0))):
            found.add(link.buyer.id)
            yield link


def _links(
    snapshot: Snapshot, pairs: Ints, channels: Ints
) -> tuple[ReferenceCheck, list[Link | None]]:
    """Return a plain checker for only these pairs, and each one's link on its channel."""
    rows, row_of = np.unique(pairs, return_inverse=True)
    overrides = _rows(snapshot.overrides, rows)
    buyers, buyer = np.unique(overrides.buyer, return_inverse=True)
    sellers, seller = np.unique(overrides.seller, return_inverse=True)
    part = replace(
        snapshot,
        buyers=_rows(snapshot.buyers, buyers),
        sellers=_rows(snapshot.sellers, sellers),
        overrides=replace(overrides, buyer=buyer, seller=seller),
    )
    check = ReferenceCheck(snapshot_to_dict(part))
    wanted = zip(buyer[row_of].tolist(), seller[row_of].tolist(), channels.tolist(), strict=True)
    return check, [check.link(check.buyers[i], check.sellers[j], on) for i, j, on in wanted]


def _rows(table: _Table, rows: Ints) -> _Table:
    """Return a table with only these `rows`."""

    def taken(column: Any) -> Any:
        return [column[row] for row in rows.tolist()] if isinstance(column, list) else column[rows]

    columns = {field.name: getattr(table, field.name) for field in fields(table)}
    return replace(table, **{k: taken(v) for k, v in columns.items() if v is not None})
