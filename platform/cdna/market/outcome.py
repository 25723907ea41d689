"""What a scheme decides: matches, their terms, and how money and utility are shared."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from cdna.arrays import Floats, Ints
from cdna.market.links import Game


class Parties(NamedTuple):
    """A figure for each of the four parties to each match."""

    buyers: Floats
    sellers: Floats
    secondary_operator: Floats
    primary_operator: Floats


class Outcome(NamedTuple):
    links: Ints
    """The matched links, in ascending order."""
    volume_gb: Floats
    price: Floats
    """Credits a GB, for data and channel together."""
    net: Parties
    """Credits received less credits paid (Table II). A match's four sum to zero."""
    utility: Parties
    details: Mapping[str, float]
    """The scheme's own figures, which join the result under these names."""


def link_values(game: Game, links: Ints, volume_gb: Floats) -> Floats:
    """What each link's volume is worth to its buyer before paying (eq. 12)."""
    plan_gb = game.buyers["plan_gb"][game.links.buyer[links]]
    values: Floats = game.links.trust_in_seller[links] * np.log(plan_gb + volume_gb)
    return values


def seller_utilities(game: Game, links: Ints, volume_gb: Floats, income: Floats) -> Floats:
    """Eqs. 14, 17 and 24, which differ only in the seller's `income`."""
    sellers = game.sellers[game.links.seller[links]]
    kept: Floats = game.links.trust_in_buyer[links] * np.log(sellers["plan_gb"] - volume_gb)
    energy_cost: Floats = sellers["energy_cost"]
    return kept + income - energy_cost
