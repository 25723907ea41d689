"""The paper's price iteration (eq. 29), which repeatedly moves the price by the excess demand.

Sellers do not use it, since `cdna.rules.pricing` solves for the same price exactly. It serves to
show the convergence in Fig. 6, and to check that solver.
"""

from typing import NamedTuple

import numpy as np

from cdna.numeric.arrays import Floats, Rows


class Curves(NamedTuple):
    """Demand and supply at one seller. `facts` has a row of `link_facts` for each of its links."""

    facts: Rows

    def demand_gb(self, price: float) -> float:
        """Return the buyers' total demand at `price` (eq. 27), within each link's limits."""
        facts = self.facts
        wanted = facts["trust_in_seller"] / ((1 - facts["subsidy"]) * price) - facts["buyer_gb"]
        return float(np.clip(wanted, facts["q_min"], facts["q_max"]).sum())

    def supply_gb(self, price: float) -> float:
        """Return what the seller offers at `price` (eq. 28), within its spare volume."""
        seller, trust = self.facts[0], self.facts["trust_in_buyer"].mean()
        offered = seller["seller_gb"] - trust / (seller["revenue_share"] * price)
        return float(np.clip(offered, 0, seller["stock_gb"]))

    def highest_rate(self, price: float) -> float:
        """Return the learning rate below which the iteration converges to `price` from nearby.

        This bound replaces eq. 30. It is 2 divided by the steepest slope at which the excess demand
        can fall at that price.
        """
        facts = self.facts
        demand = (facts["trust_in_seller"] / (1 - facts["subsidy"])).sum()
        supply = facts["trust_in_buyer"].mean() / facts["revenue_share"][0]
        return float(2 * price**2 / (demand + supply))

    def iterate(self, price: float, rate: float, steps: int) -> Floats:
        """Apply eq. 29 `steps` times from `price`, and return every price, the first included."""
        prices = [price]
        for _ in range(steps):
            excess_gb = self.demand_gb(prices[-1]) - self.supply_gb(prices[-1])
            prices.append(max(prices[-1] + rate * excess_gb, 1e-9))
        return np.array(prices)
