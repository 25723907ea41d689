"""The centralized scheme (Algorithm 1): the SO buys for all its users, at one price."""

import numpy as np

from cdna.market.outcome import Outcome, link_facts, link_values, seller_utilities
from cdna.rules.limits import ROUNDED_UP
from cdna.rules.payments import Parties, centralized_payments, operator_benefit, seller_reward
from cdna.schemes.negotiation import Deal, negotiate
from cdna.schemes.problem import Problem
from cdna.solvers.exact.packing import best_packing
from cdna.solvers.exact.programme import Limit
from cdna.solvers.exact.volumes import Volumes


def centralized(problem: Problem) -> Outcome:
    """Clear a market with the best matching (eq. 13) at a fixed or a negotiated price."""
    network, tables = problem.network, problem.network.tables
    settings, links = network.snapshot.settings, tables.all_links()
    all_facts, seller = link_facts(tables, links), tables.links["seller"][links]
    least = tables.sellers["min_price"][seller] * all_facts["q_max"]
    refused = least > seller_reward(settings, all_facts, all_facts["q_max"]) * ROUNDED_UP
    priced_out = links[refused]
    if len(priced_out):  # A dense market has millions of links, which are slow to copy.
        links, all_facts, seller = links[~refused], all_facts[~refused], seller[~refused]

    def deal_at(price: float, limit: Limit) -> Deal:
        volumes = Volumes(all_facts, seller, price)
        chosen, volume_gb, gap = best_packing(network, links, volumes, limit)
        facts = all_facts[chosen]
        values, reward = link_values(facts, volume_gb), seller_reward(settings, facts, volume_gb)
        sellers = seller_utilities(facts, volume_gb, reward)

        def at_price(price: float) -> Outcome:
            net = centralized_payments(price * volume_gb, reward)
            secondary = operator_benefit(settings, values, volume_gb) + net.secondary_operator
            return Outcome(
                links[chosen],
                volume_gb,
                float(values.sum()),
                np.full(len(chosen), price),
                net,
                Parties(values, sellers, secondary, net.primary_operator),  # eqs. 12, 14, 11, 15
                details={"gap": gap},
                priced_out=priced_out,
            )

        return Deal(price, at_price(price), float(volume_gb.sum()), at_price)

    return negotiate(problem, deal_at, "price")
