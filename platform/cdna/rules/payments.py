"""Who pays whom for a match under each scheme (Table II).

The schemes call these functions with an array of matches, and the audit with one recorded trade.
Each amount is credits received less credits paid, so the four amounts of a match sum to zero.

The accounting decides what a match is worth to the secondary operator, and so what the operators
bargain over. Under `paper` that is the buyer's whole utility. Under `cash` it is the money that the
secondary operator saves by not carrying the data itself.
"""

import math
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from cdna.numeric.arrays import Floats, Ints, Rows
from cdna.settings import MarketSettings

Amount = TypeVar("Amount", float, Floats)


class Parties(NamedTuple, Generic[Amount]):
    """One amount for each of the four parties to a match."""

    buyers: Amount
    sellers: Amount
    secondary_operator: Amount
    primary_operator: Amount


def operator_benefit(settings: MarketSettings, buyers_utility: Floats, volume_gb: Floats) -> Floats:
    """Return what each match is worth to the secondary operator, before its own payments."""
    return settings.offload_value * volume_gb if settings.accounting == "cash" else buyers_utility


def max_cost_a_gb(settings: MarketSettings) -> float:
    """Return the most that a subsidy or a seller's reward may be for a GB."""
    return float(settings.offload_value) if settings.accounting == "cash" else math.inf


def distributed_payments(bill: Amount, subsidy: Amount, revenue_share: Amount) -> Parties[Amount]:
    """Return the payments for a `bill` at the seller's own price, before `split_surplus`."""
    subsidised, income = subsidy * bill, revenue_share * bill
    return Parties(subsidised - bill, income, -subsidised, bill - income)


def split_surplus(
    net: Parties[Floats], surplus: Floats, benefit_share: float, group: Ints | None = None
) -> tuple[Parties[Floats], Floats]:
    """Move the share ψ of the `surplus` from the secondary operator to the primary one.

    ψ is the share, within [0, 1], at which the secondary operator's utility is `benefit_share`
    times the primary operator's. Each `group` of matches has its own, and by default all matches
    are one group. Returns the new payments and each match's ψ.
    """
    buyers, sellers, secondary, primary = net
    total, commission = (
        np.full(len(each), each.sum()) if group is None else np.bincount(group, each)[group]
        for each in (surplus, primary)
    )
    with np.errstate(all="ignore"):
        balanced = (total - benefit_share * commission) / ((1 + benefit_share) * total)
    split = np.where(total == 0, 0.0, np.clip(balanced, 0, 1))
    return Parties(buyers, sellers, secondary - split * surplus, primary + split * surplus), split


def centralized_payments(bill: Amount, reward: Amount) -> Parties[Amount]:
    """Return the centralized scheme's payments, in which the buyer pays nothing.

    The secondary operator pays the `bill` to the primary one, which pays the seller its `reward`.
    """
    return Parties(0.0 * bill, reward, -bill, bill - reward)


def seller_reward(settings: MarketSettings, facts: Rows, volume_gb: Floats) -> Floats:
    """Return each seller's reward, which grows with the share of its spare volume that it sold."""
    sold = np.divide(volume_gb, facts["stock_gb"], out=np.zeros(len(facts)), where=volume_gb > 0)
    most = np.multiply(max_cost_a_gb(settings), volume_gb, out=sold * 0, where=volume_gb > 0)
    return np.asarray(np.minimum(facts["revenue_share"] * facts["plan_price"] * sold, most))


def hybrid_payments(bill: Amount, revenue_share: Amount, fee: Amount) -> Parties[Amount]:
    """Return the hybrid scheme's payments.

    The buyer pays the `bill` for the data, of which the seller keeps its `revenue_share`. The
    primary operator gets the rest, and the secondary operator's `fee` for the channel (eq. 22).
    """
    income = revenue_share * bill
    return Parties(-bill, income, -fee, bill - income + fee)
