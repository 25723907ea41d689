"""What a radio model is given, and what it returns."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from cdna.numeric.arrays import Floats, Ints
from cdna.numeric.draws import Keys, draw, keys_of
from cdna.settings import MarketSettings


@dataclass(frozen=True, eq=False)
class Pairs:
    """Pairs of a buyer and a seller that are in range of each other, as NumPy columns.

    A model may be given any of a market's pairs in any order, so its answer for one pair must not
    depend on the others.
    """

    buyer_id: NDArray[np.object_]
    seller_id: NDArray[np.object_]
    buyer_x: Floats
    buyer_y: Floats
    seller_x: Floats
    seller_y: Floats
    settings: MarketSettings
    _keys: tuple[Keys, Keys] = field(repr=False)

    def __len__(self) -> int:
        return len(self.buyer_id)

    @property
    def distance_m(self) -> Floats:
        """Each pair's distance, which counts as at least 1 m."""
        distance_m = np.hypot(self.buyer_x - self.seller_x, self.buyer_y - self.seller_y)
        return np.asarray(np.maximum(distance_m, 1))

    @property
    def path_loss_db(self) -> Floats:
        """Each pair's loss under `path_loss`, less the antenna gain. Gains are relative to it."""
        exponent, antenna_gain = self.settings.path_loss_exponent, self.settings.antenna_gain
        return np.asarray(10 * (exponent * np.log10(self.distance_m) - np.log10(antenna_gain)))

    def uniform(self, purpose: str) -> Floats:
        """Draw a number in [0, 1) for each pair.

        It depends only on the seed, on `purpose` and on the two ids, whichever of them buys. Draws
        for different purposes are independent.
        """
        return draw(np.minimum(*self._keys), f"radio/{purpose}", np.maximum(*self._keys))

    def normal(self, purpose: str) -> Floats:
        """Draw a standard normal number for each pair. It is seeded in the way `uniform` is."""
        radius = np.sqrt(-2 * np.log1p(-self.uniform(f"{purpose}/radius")))  # Box and Muller.
        return np.asarray(radius * np.cos(2 * np.pi * self.uniform(f"{purpose}/angle")))


RadioModel = Callable[[Pairs], ArrayLike]
"""A function that returns by how many dB each pair's signal is stronger than path loss predicts."""


class Places(NamedTuple):
    """The ids and positions of some parties on one side of a market."""

    id: Sequence[str]
    x: Floats
    y: Floats


def pairs_of(
    buyers: Places, sellers: Places, buyer: Ints, seller: Ints, settings: MarketSettings, seed: int
) -> Pairs:
    """Return the pairs whose parties are at the positions `buyer` and `seller` of the two sides."""
    return Pairs(
        np.array(buyers.id, object)[buyer],
        np.array(sellers.id, object)[seller],
        buyers.x[buyer],
        buyers.y[buyer],
        sellers.x[seller],
        sellers.y[seller],
        settings,
        (keys_of(buyers.id, seed)[buyer], keys_of(sellers.id, seed)[seller]),
    )
