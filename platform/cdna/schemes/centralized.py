"""The centralized scheme (Algorithm 1): the SO buys for all its users, at one price."""

import numpy as np

from cdna.market.outcome import Outcome, Parties, link_facts, link_values, seller_utilities
from cdna.schemes.negotiation import Deal, negotiate
from cdna.schemes.problem import Problem
from cdna.solvers.exact.packing import best_packing
from cdna.solvers.exact.programme import Limit
from cdna.solvers.exact.volumes import Volumes


def centralized(problem: Problem) -> Outcome:
    network, tables = problem.network, problem.network.tables
    links = tables.all_links()
    all_facts, seller = link_facts(tables, links), tables.links["seller"][links]

    def deal_at(price: float, limit: Limit) -> Deal:
        chosen, volume_gb, gap = best_packing(
            network, links, Volumes(all_facts, seller, price), limit
        )
        facts = all_facts[chosen]
        values, bill = link_values(facts, volume_gb), price * volume_gb
        sold_share = np.divide(
            volume_gb, facts["stock_gb"], out=np.zeros(len(chosen)), where=volume_gb > 0
        )
        reward = facts["revenue_share"] * facts["plan_price"] * sold_share
        outcome = Outcome(
            links[chosen],
            volume_gb,
            float(values.sum()),
            np.full(len(chosen), price),
            net=Parties(np.zeros(len(chosen)), reward, -bill, bill - reward),
            utility=Parties(  # eqs. 12, 14, 11 and 15
                values, seller_utilities(facts, volume_gb, reward), values - bill, bill - reward
            ),
            details={"gap": gap},
        )
        return Deal(price, outcome, float(volume_gb.sum()))

    return negotiate(problem, deal_at, "price")
