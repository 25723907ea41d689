"""The default bidder, which asks for its user's true limit."""

from random import Random

from cdna.simulation.bidders.protocol import OrderResult


class Truthful:
    """A bidder that never shades its price."""

    def __init__(self, sells: bool, random: Random) -> None:
        pass

    def limit(self, true_limit: float | None) -> float | None:
        """Return the true limit."""
        return true_limit

    def learn(self, result: OrderResult) -> None:
        """Ignore the result, since no result would change the next limit."""
