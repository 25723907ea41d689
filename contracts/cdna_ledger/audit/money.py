"""Checking the money of recorded trades against Table II and the market's accounting."""

from collections.abc import Iterator, Sequence

from cdna.model.records import Trade
from cdna.model.units import BYTES_PER_GB, MICRO_PER_CREDIT, POINTS
from cdna.rules.payments import centralized_payments, distributed_payments, hybrid_payments


def follows_from_price(trade: Trade, scheme: str) -> bool:
    """Check a trade's money against Table II, as far as the chain records the terms.

    The chain records neither a plan's price nor the operators' split ψ, so the amounts that depend
    on them are taken as given.
    """
    bill = _bill_micro(trade)
    buyer, seller, secondary, _ = trade.nets_micro
    share = trade.revenue_share / POINTS
    if scheme == "centralized":
        due = centralized_payments(bill, reward=max(float(seller), 0.0))
        errors = [secondary - due.secondary_operator]
    elif scheme == "hybrid":  # A channel is paid for in full, however little it carries.
        due = hybrid_payments(float(-buyer), share, fee=float(-secondary))
        errors = [min(buyer + bill, 0), max(buyer + secondary + bill, 0)]
    else:
        due, errors = distributed_payments(bill, trade.subsidy / POINTS, share), []
    errors += [buyer - due.buyers, seller - due.sellers]
    return max(map(abs, errors)) <= _rounding_micro(trade)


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
