"""The volume, the price and the payments that each scheme promises for a feasible matching.

These are plain statements of the model, and share no code with the schemes. Each function yields
the trades that break a rule, with the rule.
"""

import math
from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator, Sequence
from types import SimpleNamespace
from typing import NamedTuple

from cdna.market.reference_check import Link, ReferenceCheck, plan
from cdna.model.records import PayBasis, Trade
from cdna.model.units import BYTES_PER_GB, MICRO_PER_CREDIT

_BYTE, _MICRO = 1 / BYTES_PER_GB, 1 / MICRO_PER_CREDIT
_HIGHEST_PRICE = 1e9


class Sale(NamedTuple):
    """A recorded trade, with its link and the basis of its amounts."""

    trade: Trade
    link: Link
    basis: PayBasis | None

    @property
    def volume(self) -> float:
        """The recorded volume in GB. The true one may be up to a byte more."""
        return self.trade.volume_bytes * _BYTE


Broken = Iterator[tuple[Trade, str]]


def links_by_seller(sales: Iterable[Sale]) -> dict[str, list[Link]]:
    """Return the links of the sales by their seller's id. Any other seller has an empty list."""
    served = defaultdict[str, list[Link]](list)
    for sale in sales:
        served[sale.link.seller.id].append(sale.link)
    return served


def limits(check: ReferenceCheck, sales: Sequence[Sale], scheme: str) -> Broken:
    """Check what holds under every scheme: limits on volumes, and limit prices."""
    sold = defaultdict[str, float](float)
    for sale in sales:
        trade, link, volume = sale.trade, sale.link, sale.volume
        least = link.q_min * (link.availability if scheme == "hybrid" else 1)
        if not least - 2 * _BYTE <= volume <= link.q_max + _BYTE / 2:
            yield trade, f"carries {volume:.9f} GB, outside {least:.9f} to {link.q_max:.9f}"
        sold[link.seller.id] += volume
        if sold[link.seller.id] > (spare := check.spare(link.seller)) + 1e-7:
            yield trade, f"takes its seller beyond the {spare:.9f} GB that it can spare"
        most, paid = link.buyer.max_price, -trade.buyer_net_micro * _MICRO
        if most is not None and paid > most * (volume + _BYTE) * (1 + 1e-9) + _MICRO:
            yield trade, f"makes its buyer pay more than its max_price, {most:g}"
        floor, kept = link.seller.min_price or 0, trade.seller_net_micro * _MICRO
        if kept < floor * volume * (1 - 1e-9) - _MICRO:
            yield trade, f"leaves its seller less than its min_price, {floor:g}"


def seller_priced(
    check: ReferenceCheck, sales: Sequence[Sale], groups: Sequence[Hashable] | None
) -> Broken:
    """Check a scheme in which sellers set prices. Without `groups`, ψ is not checked."""
    served = links_by_seller(sales)
    prices = [check.price(served[sale.link.seller.id]) for sale in sales]
    for sale, price in zip(sales, prices, strict=True):
        if price == math.inf:
            yield sale.trade, "has a seller with no price at which it can serve all its buyers"
            continue
        link, volume = sale.link, sale.link.volume(price)
        yield from _volume(sale, volume)
        yield from _amount(sale, "price_micro", price)
        yield from _amount(sale, "buyer_net_micro", (link.buyer.subsidy - 1) * price * volume)
        yield from _amount(sale, "seller_net_micro", link.seller.revenue_share * price * volume)
    if groups is not None and math.inf not in prices:
        grouped = defaultdict[Hashable, list[tuple[Sale, float]]](list)
        for group, sale, price in zip(groups, sales, prices, strict=True):
            grouped[group].append((sale, price))
        for priced in grouped.values():
            yield from _operators_split(check, priced)


def _operators_split(check: ReferenceCheck, priced: Sequence[tuple[Sale, float]]) -> Broken:
    """Check that the secondary operator pays each subsidy, and one share ψ of each surplus."""
    settings, subsidies, surpluses, commission = check.settings, [], [], 0.0
    for (_, link, _), price in priced:
        volume = link.volume(price)
        cash = settings.accounting == "cash"
        subsidies.append(link.buyer.subsidy * price * volume)
        benefit = settings.offload_value * volume if cash else link.utility(price)
        surpluses.append(benefit - subsidies[-1])
        commission += (1 - link.seller.revenue_share) * price * volume
    total, alpha = sum(surpluses), settings.benefit_share
    split = min(max((total - alpha * commission) / ((1 + alpha) * total), 0), 1) if total else 0
    for (sale, _), subsidy, surplus in zip(priced, subsidies, surpluses, strict=True):
        yield from _amount(sale, "secondary_net_micro", -subsidy - split * surplus)


def centralized(check: ReferenceCheck, sales: Sequence[Sale]) -> Broken:
    """Check the one price, the volumes that are wanted at a price, and the sellers' rewards."""
    settings, cash = check.settings, check.settings.accounting == "cash"
    rates = []
    for sale in sales:
        seller = sale.link.seller
        rates.append(reward_rate(check, seller))
        yield from _basis(sale, seller.plan_price, check.spare(seller))
        yield from _amount(sale, "buyer_net_micro", 0)
        yield from _amount(sale, "seller_net_micro", rates[-1] * sale.volume, rates[-1] * _BYTE)
    price, error = sales[0].trade.price_micro * _MICRO, _MICRO / 2
    total = sum(sale.volume for sale in sales)
    if cash and total:
        rewards = sum(rate * sale.volume for rate, sale in zip(rates, sales, strict=True))
        alpha, saving = settings.benefit_share, settings.offload_value
        price = (saving * total + alpha * rewards) / ((1 + alpha) * total)
        error = saving * len(sales) * _BYTE / total
    for sale in sales:
        yield from _amount(sale, "price_micro", price, error if cash else 0)
        bill_error = error * sale.volume + (price + error) * _BYTE
        yield from _amount(sale, "secondary_net_micro", -price * sale.volume, bill_error)
    # Under cash accounting the volumes were chosen at an earlier offer, which is not recorded.
    yield from _wanted(check, sales, *((0, math.inf) if cash else (price - error, price + error)))


def reward_rate(check: ReferenceCheck, seller: SimpleNamespace) -> float:
    """Return what a seller is paid for a GB in the centralized scheme."""
    spare, cash = check.spare(seller), check.settings.accounting == "cash"
    rate = seller.revenue_share * seller.plan_price / spare if spare else 0.0
    return float(min(rate, check.settings.offload_value) if cash else rate)


def _wanted(check: ReferenceCheck, sales: Sequence[Sale], low: float, high: float) -> Broken:
    """Check that one price from `low` to `high` gives every volume, unless a seller ran out."""
    sold = defaultdict[str, float](float)
    for sale in sales:
        sold[sale.link.seller.id] += sale.volume
    for sale in sales:
        link, volume = sale.link, sale.volume
        marginal = link.trust_in_seller / (plan(link.buyer) + volume)
        ran_out = sold[link.seller.id] > check.spare(link.seller) - 1e-6
        least = marginal * (1 - 1e-8) if volume < link.q_max - 2 * _BYTE and not ran_out else 0
        most = marginal * (1 + 1e-8) if volume > link.q_min + _BYTE else math.inf
        if max(low, least) > min(high, most):
            yield sale.trade, f"carries {volume:.9f} GB, which the round's one price does not give"
        else:
            low, high = max(low, least), min(high, most)


def hybrid(check: ReferenceCheck, sales: Sequence[Sale]) -> Broken:
    """Check each pair's bargain, and the one price of a channel."""
    settings, agreed = check.settings, []
    for sale in sales:
        if (terms := bargain(check, sale.link)) is None:
            yield sale.trade, "joins two parties who can agree on no price"
            return
        price, volume = terms[0], terms[1] * sale.link.availability
        agreed.append((sale, price, volume))
        yield from _volume(sale, volume)
        yield from _basis(sale, price, sale.link.availability)
        yield from _amount(sale, "buyer_net_micro", -price * volume)
        yield from _amount(
            sale, "seller_net_micro", sale.link.seller.revenue_share * price * volume
        )
    if settings.accounting == "cash":
        saved = settings.offload_value * sum(volume for _, _, volume in agreed)
        kept = sum((1 - sale.link.seller.revenue_share) * p * q for sale, p, q in agreed)
        alpha, units = settings.benefit_share, sum(sale.link.availability for sale in sales)
        fee, error = max(saved - alpha * kept, 0) / ((1 + alpha) * units), 0.0
    else:
        error, fee = min(each for terms in agreed for each in _channel_prices(*terms))
    for sale, price, volume in agreed:
        share = sale.link.availability
        yield from _amount(sale, "secondary_net_micro", -fee * share, error * share)
        if volume:
            whole = min(price + fee * share / volume, _HIGHEST_PRICE)
            yield from _amount(sale, "price_micro", whole, error * share / volume)


def _channel_prices(sale: Sale, data_price: float, volume: float) -> Iterator[tuple[float, float]]:
    """Yield the rounding error and the channel's price that each of a trade's amounts implies."""
    trade, share = sale.trade, sale.link.availability
    yield _MICRO / share, max(-trade.secondary_net_micro * _MICRO, 0) / share
    if volume and (whole := trade.price_micro * _MICRO) < _HIGHEST_PRICE:
        error = _MICRO + 1e-9 * whole
        yield error * volume / share, max(whole - data_price, 0) * volume / share


def bargain(check: ReferenceCheck, link: Link) -> tuple[float, float] | None:
    """Return the price and the volume on which a pair agrees (eqs. 16 to 19), or None."""
    buyer, seller, spare = link.buyer, link.seller, check.spare(link.seller)
    own, sellers, share = plan(buyer), plan(seller), seller.revenue_share
    most = min(link.carried, spare, math.inf if buyer.max_gb is None else buyer.max_gb)
    alone = link.trust_in_buyer * math.log(sellers)

    def at(price: float) -> tuple[float, float, float]:
        """Return the volume at `price`, the buyer's utility and the seller's."""
        demand = link.trust_in_seller / price - own if price else math.inf
        supply = sellers - link.trust_in_buyer / (share * price) if price else -math.inf
        volume = min(max(min(demand, supply), link.q_min), most)
        kept = link.trust_in_buyer * math.log(sellers - volume)
        bought = link.trust_in_seller * math.log(own + volume) - price * volume
        return volume, bought, kept + share * price * volume - seller.energy_cost

    low = (seller.min_price or 0) / share
    high = min(seller.plan_price / max(spare, 1e-12), _HIGHEST_PRICE)
    high = high if buyer.max_price is None else min(high, buyer.max_price)
    _, bought, sold = at(high)
    if sold < alone - 1e-12 or low > high * (1 + 1e-11):
        return None
    for _ in range(40 if bought <= sold else 0):
        _, bought, sold = at(middle := (low + high) / 2)
        low, high = (low, middle) if sold >= max(alone, bought) else (middle, high)
    volume, bought, _ = at(high)
    return (high, volume) if bought > -1e-12 else None


def _volume(sale: Sale, due: float) -> Broken:
    """Compare the recorded volume, which is rounded down to a byte, with the one that is `due`."""
    error = 1e-11 * (plan(sale.link.buyer) + plan(sale.link.seller))
    if not -error <= due - sale.volume <= _BYTE + error:
        yield sale.trade, f"carries {sale.volume:.9f} GB, and the orders give {due:.9f}"


def _amount(sale: Sale, name: str, due: float, error: float = 0) -> Broken:
    """Compare a recorded amount with the credits that are `due`, known to within `error`."""
    recorded = getattr(sale.trade, name)
    if not abs(recorded * _MICRO - due) <= 0.51 * _MICRO + error + 1e-9 * abs(due):
        yield sale.trade, f"has {name} {recorded}, and the orders give {due / _MICRO:.0f}"


def _basis(sale: Sale, price: float, quantity: float) -> Broken:
    """Compare the trade's `PayBasis` with the price and the quantity that the orders give."""
    due, basis = (price / _MICRO, quantity * 1e9), sale.basis
    if basis is None:
        yield sale.trade, "has no basis for its amounts"
    elif not (
        math.isclose(basis.price_micro, due[0], rel_tol=1e-9, abs_tol=0.51)
        and math.isclose(basis.quantity, due[1], rel_tol=1e-14, abs_tol=0.51)
    ):
        given = f"{basis.price_micro} and {basis.quantity}"
        yield (
            sale.trade,
            f"has the basis {given}, and the orders give {due[0]:.0f} and {due[1]:.0f}",
        )
