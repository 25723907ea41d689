"""The volumes that the secondary operator wants on each link, at given prices (eq. 13)."""

import numpy as np

from cdna.market.outcome import link_values
from cdna.numeric.arrays import Bools, Floats, Ints, Rows

_BISECTIONS = 60
_SLACK_GB = 1e-9


class Volumes:
    """The best volume and the gain of each candidate link, at given prices.

    The methods refer to links by their positions in the list of candidates.
    """

    def __init__(
        self, facts: Rows, seller: Ints, price: Floats | float, fee: Floats | float = 0
    ) -> None:
        """Take a row of `facts` for each link. `price` is paid a GB, and `fee` once a link."""
        self.facts, self.seller = facts, seller
        self._price = np.broadcast_to(price, len(facts))
        self._fee = np.broadcast_to(fee, len(facts))
        everything = np.arange(len(facts))
        self.wanted_gb = self._demand_gb(everything, 0.0)
        self.gains = self.gain(everything, self.wanted_gb)
        """Each link's gain at `wanted_gb`, its best volume while its seller has enough to spare."""

    def take(self, links: Ints) -> "Volumes":
        """Return a `Volumes` for `links` alone, in which they are numbered from 0."""
        return Volumes(self.facts[links], self.seller[links], self._price[links], self._fee[links])

    def gain(self, links: Ints, volume_gb: Floats) -> Floats:
        """Return the value of each of `links` at `volume_gb`, less its price and its fee."""
        cost = self._price[links] * volume_gb + self._fee[links]
        return np.asarray(link_values(self.facts[links], volume_gb) - cost)

    def slope(self, links: Ints, volume_gb: Floats) -> Floats:
        """Return the derivative of each link's gain with respect to its volume, at `volume_gb`."""
        facts = self.facts[links]
        return np.asarray(
            facts["trust_in_seller"] / (facts["buyer_gb"] + volume_gb) - self._price[links]
        )

    def short(self, links: Ints) -> Ints:
        """Return the sellers who cannot spare all the volume that is wanted on `links`."""
        return np.unique(self.seller[links[self._over(links, self.wanted_gb[links])]])

    def fit(self, links: Ints) -> tuple[Ints, Floats]:
        """Return the `links` that their sellers can serve, and the best volumes they can spare.

        A seller that cannot cover its buyers' `q_min` drops links, the one of lowest gain first.
        """
        if not self._over(links, self.wanted_gb[links]).any():
            return links, self.wanted_gb[links]
        while (over := self._over(links, self.facts["q_min"][links])).any():
            by_gain = np.flatnonzero(over)[np.argsort(self.gains[links[over]], kind="stable")]
            _, poorest = np.unique(self.seller[links[by_gain]], return_index=True)
            links = np.delete(links, by_gain[poorest])
        # Bisect for the surcharge on each seller's price at which demand fits its spare volume.
        # A surcharge of 1 is always enough, because no buyer's marginal value is above 1.
        low, high = np.zeros(len(links)), np.ones(len(links))
        for _ in range(_BISECTIONS):
            middle = (low + high) / 2
            over = self._over(links, self._demand_gb(links, middle))
            low, high = np.where(over, middle, low), np.where(over, high, middle)
        return links, self._demand_gb(links, high)

    def _demand_gb(self, links: Ints, scarcity: Floats | float) -> Floats:
        """Return each link's best volume when `scarcity` is added to its price."""
        facts = self.facts[links]
        with np.errstate(divide="ignore", over="ignore"):
            demand = facts["trust_in_seller"] / (self._price[links] + scarcity) - facts["buyer_gb"]
        return np.asarray(np.minimum(np.maximum(demand, facts["q_min"]), facts["q_max"]))

    def _over(self, links: Ints, volume_gb: Floats) -> Bools:
        """Return, for each of `links`, whether `volume_gb` oversells that link's seller."""
        sold_gb = np.bincount(self.seller[links], volume_gb)[self.seller[links]]
        return np.asarray(sold_gb > self.facts["stock_gb"][links] + _SLACK_GB)
