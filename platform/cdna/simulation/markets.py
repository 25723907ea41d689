"""Random snapshots with the settings of the paper's evaluation (Section VII.A)."""

import numpy as np

from cdna.market.neighbours import Points, pairs_in_range
from cdna.market.snapshot import Buyers, Overrides, Sellers, Snapshot
from cdna.settings import MarketSettings

BUYERS_PER_KM2 = 10


def random_market(
    seed: int, buyers: int = 10, sellers: int = 5, channels: int = 5, area_km2: float = 1.0
) -> Snapshot:
    """Draw a snapshot whose buyers and sellers are spread uniformly over a square.

    The paper gives no values for trust, so they are drawn between 0.7 and 1.
    """
    random, settings = np.random.default_rng(seed), MarketSettings()
    side_m = 1000 * np.sqrt(area_km2)
    buyers_at = Points(*random.uniform(0, side_m, (2, buyers)))
    sellers_at = Points(*random.uniform(0, side_m, (2, sellers)))
    buyer, seller = pairs_in_range(buyers_at, sellers_at, settings.range_m)
    return Snapshot(
        channels,
        settings,
        Buyers(
            [f"b{number}" for number in range(buyers)],
            *buyers_at,
            min_sinr_db=random.uniform(5, 20, buyers),
            start_s=np.zeros(buyers),
            duration_s=600 - random.uniform(0, 600, buyers),
            plan_gb=np.full(buyers, 10.0),
            max_gb=np.full(buyers, np.inf),
            max_price=np.full(buyers, np.nan),
            subsidy=np.full(buyers, 0.7),
        ),
        Sellers(
            [f"s{number}" for number in range(sellers)],
            *sellers_at,
            start_s=np.zeros(sellers),
            duration_s=np.full(sellers, 600.0),
            plan_gb=np.full(sellers, 10.0),
            spare_gb=np.full(sellers, 5.0),
            plan_price=np.ones(sellers),
            min_price=np.full(sellers, np.nan),
            energy_cost=np.zeros(sellers),
            revenue_share=np.full(sellers, 0.7),
            availability=np.ones((sellers, channels)),
        ),
        Overrides(
            buyer,
            seller,
            1 - random.uniform(0, 0.5, (len(buyer), channels)),
            *random.uniform(0.7, 1, (2, len(buyer))),
        ),
        radio_seed=seed,
    )


def city(seed: int, buyers: int) -> Snapshot:
    """Draw a market of any size at the paper's density of 10 buyers and 5 sellers per km²."""
    return random_market(seed, buyers, buyers // 2, area_km2=buyers / BUYERS_PER_KM2)
