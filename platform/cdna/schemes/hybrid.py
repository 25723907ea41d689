"""The hybrid scheme (Algorithm 2): users bargain over data, and the operators over channels."""

import numpy as np

from cdna.market.outcome import Outcome, link_facts, link_values, seller_utilities
from cdna.rules.payments import Parties, hybrid_payments
from cdna.rules.pricing import HIGHEST_PRICE
from cdna.schemes.bargaining import bargains
from cdna.schemes.negotiation import Deal, negotiate
from cdna.schemes.problem import Problem
from cdna.solvers.exact.packing import best_packing
from cdna.solvers.exact.programme import Limit
from cdna.solvers.exact.volumes import Volumes


def hybrid(problem: Problem) -> Outcome:
    """Clear a market by letting pairs bargain, then assigning channels at a negotiated price."""
    network, tables = problem.network, problem.network.tables
    terms, agreed = bargains(network)
    links = tables.all_links()
    links = links[np.isin(tables.links["pair"][links], agreed)]
    rows, facts = tables.links[links], link_facts(tables, links)
    available = network.availability(links)
    agreed_gb, data_price = terms["volume_gb"][rows["pair"]], terms["price"][rows["pair"]]
    arriving_gb = facts["q_min"] = facts["q_max"] = available * agreed_gb
    all_agreed_gb = terms["volume_gb"][agreed].sum()

    def deal_at(channel_price: float, limit: Limit) -> Deal:
        volumes = Volumes(facts, rows["seller"], data_price, fee=channel_price * available)
        chosen, _, gap = best_packing(network, links, volumes, limit)  # eq. 21
        volume_gb, fee = arriving_gb[chosen], channel_price * available[chosen]
        values, bill = link_values(facts[chosen], volume_gb), data_price[chosen] * volume_gb
        net = hybrid_payments(bill, facts["revenue_share"][chosen], fee)
        sellers = seller_utilities(facts[chosen], volume_gb, net.sellers)
        fee_a_gb = np.divide(fee, volume_gb, out=np.zeros(len(chosen)), where=volume_gb > 0)
        outcome = Outcome(
            links[chosen],
            volume_gb,
            float(values.sum()),
            np.minimum(data_price[chosen] + fee_a_gb, HIGHEST_PRICE),
            net,
            Parties(values - bill, sellers, values - bill - fee, net.primary_operator),
            details={
                "gap": gap,
                "efficiency": float(volume_gb.sum() / all_agreed_gb) if all_agreed_gb else 0.0,
                "bargaining_gap": float(
                    abs(terms["imbalance"][rows["pair"][chosen]]).max(initial=0)
                ),
            },
            agreed_gb=agreed_gb[chosen],
        )
        return Deal(channel_price, outcome, float(available[chosen].sum()))

    return negotiate(problem, deal_at, "channel_price")
