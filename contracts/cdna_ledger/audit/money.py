"""Checking the money of recorded trades against Table II and the market's accounting.

A record's volume and prices are rounded. So each is taken as a range, from the least to the most
that it can have been, and Table II is applied to both ends. A range is an array of two rows, with a
column for each trade.
"""

from collections.abc import Iterator, Sequence
from operator import attrgetter

import numpy as np

from cdna.engine.trades import SCHEMES_WITH_PAY_BASIS
from cdna.model.records import PayBasis, Trade
from cdna.model.units import BYTES_PER_GB, MICRO_PER_CREDIT, POINTS
from cdna.numeric.arrays import Floats, record
from cdna.rules.payments import (
    Parties,
    centralized_payments,
    distributed_payments,
    hybrid_payments,
    operator_benefit,
    seller_reward,
)
from cdna.rules.pricing import HIGHEST_PRICE
from cdna.schemes import SCHEMES
from cdna.settings import MarketSettings

_PARTIES = ("buyer", "seller", "secondary operator")
_NETS = ("buyer_net_micro", "seller_net_micro", "secondary_net_micro")
_REWARD_FACTS = record("revenue_share", "plan_price", "stock_gb")
_ENDS = np.array([[-1.0], [1.0]])
_FLOAT_ERROR = 1e-12
_BILLION = 10**9


class RoundMoney:
    """Recomputes the amounts of one round's trades, in credits, as far as the chain has the terms.

    The primary operator's amount is the one that makes the four sum to zero.
    """

    def __init__(
        self,
        trades: Sequence[Trade],
        bases: Sequence[PayBasis] | None,
        scheme: str,
        settings: MarketSettings,
    ) -> None:
        """`bases` has the pay basis of each trade, or is None in a history of version 1."""
        self._trades, self._bases, self._scheme, self._settings = trades, bases, scheme, settings
        self._nets = [_rounded(_column(trades, name), MICRO_PER_CREDIT) for name in _NETS]
        # A volume is rounded down, unless it is within a thousandth of the next byte.
        volume_bytes = _rounded(_column(trades, "volume_bytes") + 0.499, 1)
        self._volume_gb = np.maximum(volume_bytes, 0) / BYTES_PER_GB
        self._price = _positive(trades, "price_micro", MICRO_PER_CREDIT)
        self._bill = self._price * self._volume_gb
        self._subsidy = _column(trades, "subsidy") / POINTS
        self._revenue_share = _column(trades, "revenue_share") / POINTS

    def wrong_amounts(self) -> dict[int, str]:
        """Describe a wrong amount of each trade that has one, by the trade's position."""
        problems: dict[int, str] = {}
        due = self._due()
        ranges = due.buyers[::-1], due.sellers, due.secondary_operator[::-1]
        for party, name, net, ends in zip(_PARTIES, _NETS, self._nets, ranges, strict=True):
            least, most = np.broadcast_to(ends, net.shape)
            for at in np.flatnonzero((net[1] < least) | (net[0] > most)).tolist():
                recorded = getattr(self._trades[at], name)
                nearest = (least if net[1, at] < least[at] else most)[at] * MICRO_PER_CREDIT
                problems.setdefault(
                    at,
                    f"has money that does not follow from its terms: the {party}'s amount is "
                    f"{recorded}, and the nearest that they allow is {nearest:.0f}",
                )
        return problems

    def unequal_terms(self) -> str | None:
        """Name the term that the operators should have had in common in these trades, if any."""
        if self._bases is None or not SCHEMES.is_built_in(self._scheme):
            return None
        group = np.zeros(len(self._trades), np.int64)
        if self._scheme == "centralized":
            term, ranges = "price", self._price
        elif self._scheme == "hybrid":
            availability = _positive(self._bases, "quantity", _BILLION)
            term, ranges = "channel price", _ratio(-self._nets[2][::-1], availability)
        elif self._settings.accounting == "cash":
            subsidy = -self._seller_priced().secondary_operator
            surplus = operator_benefit(self._settings, subsidy, self._volume_gb) - subsidy[::-1]
            term, ranges = "operators' split", _ratio(-(self._nets[2] + subsidy)[::-1], surplus)
            if self._settings.isolate_groups:  # A seller's buyers are all in one group.
                group = np.unique(_column(self._trades, "seller"), return_inverse=True)[1]
        else:
            return None
        least, most = np.full(len(group), -np.inf), np.full(len(group), np.inf)
        np.maximum.at(least, group, ranges[0])
        np.minimum.at(most, group, ranges[1])
        return term if (least > most).any() else None

    def _due(self) -> Parties[Floats]:
        """Return the amounts at the least and at the most that each party can pay or be paid."""
        if self._scheme not in SCHEMES_WITH_PAY_BASIS:
            # What the operators move between them follows from the orders, and not from the chain.
            return self._seller_priced()._replace(secondary_operator=-_ENDS * np.inf)
        return self._centralized() if self._scheme == "centralized" else self._hybrid()

    def _seller_priced(self) -> Parties[Floats]:
        return distributed_payments(self._bill, self._subsidy, self._revenue_share)

    def _centralized(self) -> Parties[Floats]:
        if self._bases is None:
            return centralized_payments(self._bill, np.array([[0], [np.inf]]))
        facts = np.empty(self._bill.size, _REWARD_FACTS)
        facts["revenue_share"] = np.tile(self._revenue_share, 2)
        facts["plan_price"] = _positive(self._bases, "price_micro", MICRO_PER_CREDIT).ravel()
        stock_gb = _positive(self._bases, "quantity", BYTES_PER_GB)[::-1]
        # A stock of under a byte can have been sold whole.
        facts["stock_gb"] = np.where(stock_gb > 0, stock_gb, self._volume_gb).ravel()
        reward = seller_reward(self._settings, facts, self._volume_gb.ravel())
        return centralized_payments(self._bill, reward.reshape(2, -1))

    def _hybrid(self) -> Parties[Floats]:
        if self._bases is None:
            data_bill = np.maximum(-self._nets[0][::-1], 0)
        else:
            data_bill = _positive(self._bases, "price_micro", MICRO_PER_CREDIT) * self._volume_gb
        data_bill[1] = np.minimum(data_bill[1], self._bill[1])
        fee = self._bill - data_bill[::-1]
        # A channel is paid for however little it carries, and then the price cannot show the fee.
        fee[1, (self._volume_gb[0] == 0) | (self._price[1] >= HIGHEST_PRICE)] = np.inf
        return hybrid_payments(data_bill, self._revenue_share, np.maximum(fee, 0))


def _column(records: Sequence[Trade | PayBasis], name: str) -> Floats:
    return np.fromiter(map(attrgetter(name), records), float, len(records))


def _rounded(whole: Floats, per_unit: int) -> Floats:
    """Return the range of the values that round to `whole` parts of a unit."""
    return np.asarray((whole + _ENDS * (0.5 + _FLOAT_ERROR * (1 + abs(whole)))) / per_unit)


def _positive(records: Sequence[Trade | PayBasis], name: str, per_unit: int) -> Floats:
    """Return the range of a field that is never negative."""
    return np.asarray(np.maximum(_rounded(_column(records, name), per_unit), 0))


def _ratio(top: Floats, bottom: Floats) -> Floats:
    """Return the range of a quotient, which is unbounded where `bottom` need not be positive."""
    is_known = bottom[0] > 0
    corners = (top[:, None] / np.where(is_known, bottom, 1)).reshape(4, -1)
    return np.where(is_known, [corners.min(axis=0), corners.max(axis=0)], _ENDS * np.inf)


def cash_faults(trades: Sequence[Trade], scheme: str, offload_value: float) -> Iterator[str]:
    """Yield each way in which one round's `trades` break the promises of cash accounting."""
    micro_a_byte = offload_value * MICRO_PER_CREDIT / BYTES_PER_GB
    total_saved = total_rounding = 0.0
    for trade in trades:
        saved, rounding = micro_a_byte * trade.volume_bytes, _rounding_micro(trade) + micro_a_byte
        total_saved, total_rounding = total_saved + saved, total_rounding + rounding
        # The hybrid scheme pays for a channel however little it carries, so only its sum is bound.
        if scheme == "hybrid":
            continue
        subsidy = trade.subsidy / POINTS * _bill_micro(trade)
        least = trade.seller_net_micro if scheme == "centralized" else subsidy
        paid = -trade.secondary_net_micro
        if max(least, paid) > saved + rounding:
            yield f"pays more for trade {trade.number} than the secondary operator saves by it"
        elif scheme != "centralized" and paid < subsidy - rounding:
            yield f"makes the secondary operator pay less than the subsidy of trade {trade.number}"
    if -sum(trade.secondary_net_micro for trade in trades) > total_saved + total_rounding:
        yield "costs the secondary operator more than it saves"
    if sum(trade.primary_net_micro for trade in trades) < -total_rounding:
        yield "makes the primary operator lose money"


def _bill_micro(trade: Trade) -> float:
    return trade.price_micro * trade.volume_bytes / BYTES_PER_GB


def _rounding_micro(trade: Trade) -> float:
    """Return how far rounding to whole bytes and micro-credits can have moved one amount."""
    return 2 + (trade.price_micro + trade.volume_bytes) / BYTES_PER_GB + 1e-9 * _bill_micro(trade)
