"""What a round's search knows about the round before it."""

from collections.abc import Sequence
from typing import NamedTuple

from cdna.numeric.arrays import Ints


class PastRound(NamedTuple):
    """The last round's matching, with an item for each buyer in the present snapshot's order."""

    seller: Ints
    """The position of the buyer's last seller in the present snapshot, or NONE."""
    channel: Ints
    searched_groups: Sequence[int] = ()
    """The `searched_groups` of the last round's outcome."""
