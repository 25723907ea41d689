"""A bidder that learns how far to shade its price: an ε-greedy bandit with a decaying ε."""

from random import Random

from cdna.model.ranges import MAX_CREDITS
from cdna.simulation.bidders.protocol import OrderResult

FACTORS = (1.0, 2.0, 4.0, 8.0)
"""The bandit's arms. A seller multiplies its true limit by one, and a buyer divides by it."""


class Learning:
    """A bidder that mostly uses the factor which has brought it the highest mean surplus.

    In its nth order it explores, by drawing any factor, with the chance `len(FACTORS) / n`. A
    seller whose true limit is absent or 0 marks up what it kept for a GB in its first sale instead.
    A buyer without a limit has no value to measure a surplus against, so it asks for no limit.
    """

    def __init__(self, sells: bool, random: Random) -> None:
        self._sells, self._random = sells, random
        self._tries = dict.fromkeys(FACTORS, 0)
        self._mean_surplus = dict.fromkeys(FACTORS, 0.0)
        self._factor = 1.0
        self._first_kept: float | None = None

    def limit(self, true_limit: float | None) -> float | None:
        """Choose a factor, and return the true limit shaded by it."""
        base = true_limit or self._first_kept
        self._factor = self._choose() if base else 1.0
        if not base or self._factor == 1:
            return true_limit
        return min(base * self._factor, MAX_CREDITS) if self._sells else base / self._factor

    def learn(self, result: OrderResult) -> None:
        """Add the order's surplus to the mean of the factor that priced it."""
        if self._sells and not self._first_kept and result.delivered_gb:
            self._first_kept = result.net / result.delivered_gb
        if result.true_limit or self._first_kept:
            factor, means = self._factor, self._mean_surplus
            self._tries[factor] += 1
            means[factor] += (result.surplus - means[factor]) / self._tries[factor]

    def _choose(self) -> float:
        if self._random.random() < len(FACTORS) / (sum(self._tries.values()) + 1):
            return FACTORS[int(self._random.random() * len(FACTORS))]
        return max(FACTORS, key=self._mean_surplus.__getitem__)  # A tie goes to the least shading.
