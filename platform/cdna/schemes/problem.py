"""What a scheme is given."""

from dataclasses import dataclass

from cdna.arrays import Ints
from cdna.market.links import Network


@dataclass(frozen=True, eq=False)
class Problem:
    network: Network
    previous: Ints
    """The links that were matched last round and are still usable."""
    seed: int
