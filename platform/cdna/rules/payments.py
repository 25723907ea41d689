"""Who pays whom for a match under each scheme (Table II).

The schemes call these functions with an array of matches, and the audit with one recorded trade.
Each amount is credits received less credits paid, so the four amounts of a match sum to zero.
"""

from typing import Generic, NamedTuple, TypeVar

import numpy as np

from cdna.numeric.arrays import Floats, Rows

Amount = TypeVar("Amount", float, Floats)


class Parties(NamedTuple, Generic[Amount]):
    """One amount for each of the four parties to a match."""

    buyers: Amount
    sellers: Amount
    secondary_operator: Amount
    primary_operator: Amount


def distributed_payments(bill: Amount, subsidy: Amount, revenue_share: Amount) -> Parties[Amount]:
    """Return the payments for a `bill` at the seller's own price, before `split_surplus`."""
    subsidised, income = subsidy * bill, revenue_share * bill
    return Parties(subsidised - bill, income, -subsidised, bill - income)


def split_surplus(
    net: Parties[Floats], surplus: Floats, benefit_share: float
) -> tuple[Parties[Floats], float]:
    """Move the share ψ of the `surplus` from the secondary operator to the primary one.

    ψ is the share, within [0, 1], at which the secondary operator's utility is `benefit_share`
    times the primary operator's. Returns the new payments and ψ.
    """
    total, commission = surplus.sum(), net.primary_operator.sum()
    split = (total - benefit_share * commission) / ((1 + benefit_share) * total) if total else 0
    split = float(min(max(split, 0), 1))
    buyers, sellers, secondary, primary = net
    return Parties(buyers, sellers, secondary - split * surplus, primary + split * surplus), split


def centralized_payments(bill: Amount, reward: Amount) -> Parties[Amount]:
    """Return the centralized scheme's payments, in which the buyer pays nothing.

    The secondary operator pays the `bill` to the primary one, which pays the seller its `reward`.
    """
    return Parties(0.0 * bill, reward, -bill, bill - reward)


def seller_reward(facts: Rows, volume_gb: Floats) -> Floats:
    """Return each seller's reward, which grows with the share of its spare volume that it sold."""
    sold = np.divide(volume_gb, facts["stock_gb"], out=np.zeros(len(facts)), where=volume_gb > 0)
    return np.asarray(facts["revenue_share"] * facts["plan_price"] * sold)


def hybrid_payments(bill: Amount, revenue_share: Amount, fee: Amount) -> Parties[Amount]:
    """Return the hybrid scheme's payments.

    The buyer pays the `bill` for the data, of which the seller keeps its `revenue_share`. The
    primary operator gets the rest, and the secondary operator's `fee` for the channel (eq. 22).
    """
    income = revenue_share * bill
    return Parties(-bill, income, -fee, bill - income + fee)
