"""The operators' negotiation of one price, in Algorithms 1 and 2.

Moving the price by a fixed step cannot meet a tolerance, because the operators' utilities jump when
the matching changes. So each offer is the price at which they would agree if the last matching
stayed as it is (the paper's Appendix).
"""

import time
from collections.abc import Callable
from typing import NamedTuple

from cdna.market.outcome import Outcome
from cdna.rules.pricing import HIGHEST_PRICE
from cdna.schemes.problem import Problem
from cdna.solvers.exact.programme import Limit

OPENING_PRICE = 0.1
_MOST_OFFERS = 25
_SHARE_OF_TIME = 1 / 3
"""The share of the remaining solver time that one offer may use."""


class Deal(NamedTuple):
    """One price that was offered, and the outcome of clearing the market at it."""

    price: float
    outcome: Outcome
    units: float
    """How much the SO buys at the price: GB of data, or summed channel availability in `hybrid`."""
    at_price: Callable[[float], Outcome]
    """Gives the same matches and volumes at another price."""

    def imbalance(self, benefit_share: float) -> float:
        """Return the SO's utility less `benefit_share` times the PO's. They agree when it is 0."""
        utility = self.outcome.utility
        return float(
            utility.secondary_operator.sum() - benefit_share * utility.primary_operator.sum()
        )


def negotiate(problem: Problem, deal_at: Callable[[float, Limit], Deal], name: str) -> Outcome:
    """Return the outcome at the price on which the operators agree, or at the problem's fixed one.

    If the offers cycle, or they or the time run out, take the deal closest to agreement among those
    that trade. Under cash accounting that deal is then repriced so that the operators agree
    exactly, because at any other price one of them could lose money.

    Args:
        problem: the market to clear.
        deal_at: clears the market at one price, within a limit on the solver.
        name: the key under which the price appears in the outcome's details.
    """
    settings = problem.network.snapshot.settings
    alpha, deadline = settings.benefit_share, time.monotonic() + settings.solver_time_s
    deals: list[Deal] = []
    price = OPENING_PRICE if problem.price is None else problem.price
    for _ in range(_MOST_OFFERS if problem.price is None else 1):
        seconds = (deadline - time.monotonic()) * (_SHARE_OF_TIME if problem.price is None else 1)
        limit = Limit(nodes=settings.solver_nodes) if problem.repeatable else Limit(seconds)
        deals.append(deal := deal_at(price, limit))
        if len(deal.outcome.links) and abs(deal.imbalance(alpha)) <= settings.agreement_tolerance:
            break
        if not problem.repeatable and time.monotonic() > deadline and deal.units:
            break
        price = _next_offer(deals, alpha)
        if any(abs(price - earlier.price) <= 1e-9 * price for earlier in deals):
            break
    best = min(deals, key=lambda deal: (len(deal.outcome.links) == 0, abs(deal.imbalance(alpha))))
    if settings.accounting == "cash" and problem.price is None and best.units:
        price = _next_offer([best], alpha)
        best = best._replace(price=price, outcome=best.at_price(price))
    details = {
        name: best.price,
        "negotiation_gap": abs(best.imbalance(alpha)),
        "offers": [{"price": deal.price, "imbalance": deal.imbalance(alpha)} for deal in deals],
    }
    return best.outcome._replace(details={**best.outcome.details, **details})


def _next_offer(deals: list[Deal], alpha: float) -> float:
    """Return the price that would balance the last deal, or a lower one if nothing was traded."""
    last, trading = deals[-1], [deal.price for deal in deals if deal.units]
    if not last.units:  # The price is too high for any trade, or no trade is possible at all.
        return (last.price + max(trading)) / 2 if trading else 0.0
    price = last.price + last.imbalance(alpha) / ((1 + alpha) * last.units)
    return min(max(price, 0.0), HIGHEST_PRICE)
