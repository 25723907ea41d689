"""The hybrid scheme (Algorithm 2): users bargain over data, and the operators over channels."""

import numpy as np

from cdna.market.outcome import Outcome, link_facts, link_values, seller_utilities
from cdna.rules.payments import Parties, hybrid_payments, operator_benefit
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
    priced_out = links[terms["priced_out"][tables.links["pair"][links]] > 0]
    # A buyer that struck a bargain with some other seller is not unmatched because of a price.
    bargained = tables.near_buyer.owners()[agreed]
    priced_out = priced_out[~np.isin(tables.links["buyer"][priced_out], bargained)]
    links = links[np.isin(tables.links["pair"][links], agreed)]
    rows, facts = tables.links[links], link_facts(tables, links)
    available = network.availability(links)
    agreed_gb, data_price = terms["volume_gb"][rows["pair"]], terms["price"][rows["pair"]]
    arriving_gb = facts["q_min"] = facts["q_max"] = available * agreed_gb
    all_agreed_gb = terms["volume_gb"][agreed].sum()

    def deal_at(channel_price: float, limit: Limit) -> Deal:
        volumes = Volumes(facts, rows["seller"], data_price, fee=channel_price * available)
        chosen, _, gap = best_packing(network, links, volumes, limit)  # eq. 21
        volume_gb, taken = arriving_gb[chosen], facts[chosen]
        values, bill = link_values(taken, volume_gb), data_price[chosen] * volume_gb
        benefit = operator_benefit(network.snapshot.settings, values - bill, volume_gb)
        details = {
            "gap": gap,
            "efficiency": float(volume_gb.sum() / all_agreed_gb) if all_agreed_gb else 0.0,
            "bargaining_gap": float(abs(terms["imbalance"][rows["pair"][chosen]]).max(initial=0)),
        }

        def at_price(channel_price: float) -> Outcome:
            fee = channel_price * available[chosen]
            net = hybrid_payments(bill, taken["revenue_share"], fee)
            sellers = seller_utilities(taken, volume_gb, net.sellers)
            fee_a_gb = np.divide(fee, volume_gb, out=np.zeros(len(chosen)), where=volume_gb > 0)
            return Outcome(
                links[chosen],
                volume_gb,
                float(values.sum()),
                np.minimum(data_price[chosen] + fee_a_gb, HIGHEST_PRICE),
                net,
                Parties(values - bill, sellers, benefit - fee, net.primary_operator),
                details,
                agreed_gb[chosen],
                priced_out,
            )

        units = float(available[chosen].sum())
        return Deal(channel_price, at_price(channel_price), units, at_price)

    return negotiate(problem, deal_at, "channel_price")
