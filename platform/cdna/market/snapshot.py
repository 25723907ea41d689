"""A snapshot, which is one round's market stored as columns of numbers."""

from collections.abc import Sequence
from dataclasses import dataclass

from cdna.numeric.arrays import Floats, Ints
from cdna.settings import MarketSettings


@dataclass(frozen=True, eq=False)
class Buyers:
    """A snapshot's buyers. Each field is a column, with one item for each buyer."""

    id: Sequence[str]
    x: Floats
    y: Floats
    min_sinr_db: Floats
    start_s: Floats
    duration_s: Floats
    plan_gb: Floats
    max_gb: Floats
    """The most that each buyer wants. It is infinite if the buyer sets no limit."""
    max_price: Floats
    """The most that each buyer pays for a GB after its subsidy, or NaN if it sets no limit."""
    subsidy: Floats


@dataclass(frozen=True, eq=False)
class Sellers:
    """A snapshot's sellers. Each field is a column, with one item for each seller."""

    id: Sequence[str]
    x: Floats
    y: Floats
    start_s: Floats
    duration_s: Floats
    plan_gb: Floats
    spare_gb: Floats
    """The volume offered, or NaN if none is given. `rules.links.spare_gb` says what can be sold."""
    plan_price: Floats
    min_price: Floats
    """The least that each seller keeps for a GB, or NaN if it sets no limit."""
    energy_cost: Floats
    revenue_share: Floats
    availability: Floats
    """How often each channel is free, with a row for each seller and a column for each channel."""


@dataclass(frozen=True, eq=False)
class Overrides:
    """The pairs of a buyer and a seller that have their own availability, trust or gain.

    Parties are given as positions in the snapshot, and the pairs are sorted by buyer and then by
    seller. Any other pair has its seller's availability, and a trust of 1 in both directions.
    """

    buyer: Ints
    seller: Ints
    availability: Floats
    trust_in_seller: Floats
    trust_in_buyer: Floats
    gain_db: Floats | None = None
    """Each pair's gain relative to path loss, or NaN where the radio model is to give it.

    It is None if no pair has a gain, so that a market under `path_loss` needs no room for them.
    """


@dataclass(frozen=True, eq=False)
class Snapshot:
    """A market at one moment. Make one with `cdna.load_snapshot`; its fields are not public."""

    channels: int
    settings: MarketSettings
    buyers: Buyers
    sellers: Sellers
    overrides: Overrides
    radio_seed: int = 0
    """The seed of the radio model's random draws."""
