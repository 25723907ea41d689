"""The paper's way to a price (eq. 29): move it by the excess of demand, again and again.

Sellers do not use it, since `pricing` solves for the same price exactly. It shows the convergence,
and checks that solver.
"""

from typing import NamedTuple

import numpy as np

from cdna.numeric.arrays import Floats, Rows


class Curves(NamedTuple):
    """One seller and its buyers: a row of `link_facts` for each of its links."""

    facts: Rows

    def demand_gb(self, price: float) -> float:
        """Eq. 27, within each link's limits."""
        facts = self.facts
        wanted = facts["trust_in_seller"] / ((1 - facts["subsidy"]) * price) - facts["buyer_gb"]
        return float(np.clip(wanted, facts["q_min"], facts["q_max"]).sum())

    def supply_gb(self, price: float) -> float:
        """Eq. 28, within the spare volume."""
        seller, trust = self.facts[0], self.facts["trust_in_buyer"].mean()
        offered = seller["seller_gb"] - trust / (seller["revenue_share"] * price)
        return float(np.clip(offered, 0, seller["stock_gb"]))

    def highest_rate(self, price: float) -> float:
        """The learning rate below which `price` attracts the iteration, in place of eq. 30.

        It is 2 over the steepest that the excess of demand can fall there.
        """
        facts = self.facts
        demand = (facts["trust_in_seller"] / (1 - facts["subsidy"])).sum()
        supply = facts["trust_in_buyer"].mean() / facts["revenue_share"][0]
        return float(2 * price**2 / (demand + supply))

    def iterate(self, price: float, rate: float, steps: int) -> Floats:
        prices = [price]
        for _ in range(steps):
            excess_gb = self.demand_gb(prices[-1]) - self.supply_gb(prices[-1])
            prices.append(max(prices[-1] + rate * excess_gb, 1e-9))
        return np.array(prices)
