"""One round's market, as columns."""

from collections.abc import Sequence
from dataclasses import dataclass

from cdna.numeric.arrays import Floats, Ints
from cdna.settings import MarketSettings


@dataclass(frozen=True, eq=False)
class Buyers:
    id: Sequence[str]
    x: Floats
    y: Floats
    min_sinr_db: Floats
    start_s: Floats
    duration_s: Floats
    plan_gb: Floats
    max_gb: Floats
    """Infinite where the buyer sets no limit."""
    subsidy: Floats


@dataclass(frozen=True, eq=False)
class Sellers:
    id: Sequence[str]
    x: Floats
    y: Floats
    start_s: Floats
    duration_s: Floats
    plan_gb: Floats
    spare_gb: Floats
    """NaN where the seller names no volume. `rules.links.spare_gb` gives what it can sell."""
    plan_price: Floats
    energy_cost: Floats
    revenue_share: Floats
    availability: Floats
    """A row for each seller and a column for each channel."""


@dataclass(frozen=True, eq=False)
class Overrides:
    """The pairs that have terms of their own, sorted by buyer and then by seller."""

    buyer: Ints
    seller: Ints
    availability: Floats
    trust_in_seller: Floats
    trust_in_buyer: Floats


@dataclass(frozen=True, eq=False)
class Snapshot:
    """A market at one moment. Make one with `cdna.load_snapshot`; its fields are not public."""

    channels: int
    settings: MarketSettings
    buyers: Buyers
    sellers: Sellers
    overrides: Overrides
