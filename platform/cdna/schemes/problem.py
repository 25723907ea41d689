"""What a scheme is given."""

from dataclasses import dataclass

from cdna.market.network import Network
from cdna.market.past_round import PastRound


@dataclass(frozen=True, eq=False)
class Problem:
    """One market to clear, with all else that a scheme's result may depend on."""

    network: Network
    seed: int = 0
    past: PastRound | None = None
    """What the round before decided, if there was one."""
    price: float | None = None
    """A price that is fixed, and not negotiated."""
    repeatable: bool = False
    """Whether every run must give the same result. If so, no limit may depend on the clock."""
