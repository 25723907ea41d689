"""The markets of the experiments, under the settings of an evaluation."""

from dataclasses import replace
from typing import Any

import numpy as np

from cdna.market.snapshot import Overrides, Snapshot
from cdna.numeric.arrays import Floats
from cdna.numeric.draws import between
from cdna.settings import Settings
from cdna.simulation.markets import random_market


def market_of(
    settings: Settings, seed: int, sellers: int = 5, channels: int | None = None
) -> Snapshot:
    """Return one seed's random market of 10 buyers under `settings`.

    No draw depends on the settings, so two evaluations from one seed compare the same markets.
    """
    market = random_market(seed, sellers=sellers, channels=channels or settings.channels)
    pairs = _every_pair(market, seed)
    terms: dict[str, Any] = {
        name: np.full(sellers, float(value)) for name, value in seller_terms(settings).items()
    }
    return replace(
        market,
        settings=settings.market,
        sellers=replace(market.sellers, **terms),
        overrides=replace(pairs, availability=rescaled(settings, pairs.availability)),
    )


def seller_terms(settings: Settings) -> dict[str, float]:
    """Return the fields of a seller that `settings` decide."""
    return {"plan_price": settings.devices.plan_price, "energy_cost": settings.devices.energy_cost}


def rescaled(settings: Settings, availability: Floats) -> Floats:
    """Move availabilities from the paper's range, 0.5 to 1, to the range in `settings`."""
    return between(settings.devices.availability_range, 2 * availability - 1)


def _every_pair(market: Snapshot, seed: int) -> Overrides:
    """Return the market's overrides, with like draws for the pairs beyond the paper's range.

    Without them, a longer range would add pairs that have full trust and channels that are always
    free.
    """
    random, drawn = np.random.default_rng([seed, 3]), market.overrides
    shape = len(market.buyers.id), len(market.sellers.id)
    buyer, seller = np.indices(shape).reshape(2, -1)
    availability = 1 - random.uniform(0, 0.5, (len(buyer), market.channels))
    trust = random.uniform(0.7, 1, (2, len(buyer)))
    rows = np.ravel_multi_index((drawn.buyer, drawn.seller), shape)
    availability[rows] = drawn.availability
    trust[:, rows] = drawn.trust_in_seller, drawn.trust_in_buyer
    return Overrides(
        buyer.astype(drawn.buyer.dtype), seller.astype(drawn.seller.dtype), availability, *trust
    )
