"""The centralized scheme (Algorithm 1): the SO buys for all its users, at one price."""

import numpy as np

from cdna.market.outcome import Outcome, link_facts, link_values, seller_utilities
from cdna.rules.payments import Parties, centralized_payments, seller_reward
from cdna.schemes.negotiation import Deal, negotiate
from cdna.schemes.problem import Problem
from cdna.solvers.exact.packing import best_packing
from cdna.solvers.exact.programme import Limit
from cdna.solvers.exact.volumes import Volumes


def centralized(problem: Problem) -> Outcome:
    """Clear a market with the best matching (eq. 13) at a fixed or a negotiated price."""
    network, tables = problem.network, problem.network.tables
    links = tables.all_links()
    all_facts, seller = link_facts(tables, links), tables.links["seller"][links]

    def deal_at(price: float, limit: Limit) -> Deal:
        chosen, volume_gb, gap = best_packing(
            network, links, Volumes(all_facts, seller, price), limit
        )
        facts = all_facts[chosen]
        values, bill = link_values(facts, volume_gb), price * volume_gb
        net = centralized_payments(bill, seller_reward(facts, volume_gb))
        sellers = seller_utilities(facts, volume_gb, net.sellers)
        outcome = Outcome(
            links[chosen],
            volume_gb,
            float(values.sum()),
            np.full(len(chosen), price),
            net,
            Parties(values, sellers, values - bill, net.primary_operator),  # eqs. 12, 14, 11, 15
            details={"gap": gap},
        )
        return Deal(price, outcome, float(volume_gb.sum()))

    return negotiate(problem, deal_at, "price")
