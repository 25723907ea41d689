"""Simulating what matched devices deliver and pay, and what they report about each other."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cdna.model.behaviours import Behaviour
from cdna.model.events import Match, Report
from cdna.model.units import BYTES_PER_GB, POINTS
from cdna.numeric.arrays import NONE, Floats, Ints
from cdna.numeric.draws import draw
from cdna.settings import Settings
from cdna.simulation.population import Population

_ALWAYS_CHEAT = (Behaviour.RING, Behaviour.SWARM, Behaviour.WHITEWASHING)
_SPELLS_A_CYCLE = 3
"""An on-off user cheats in one out of this many spells, which each last `cheats.spell_s`."""


class Delivery(NamedTuple):
    """What happened in a round's trades. Each array has an entry for each match."""

    buyer: Ints
    """The index of the real user who bought, even under a false identity. `seller` is similar."""
    seller: Ints
    delivered: Floats
    """The share of the agreed volume that was really delivered, which is 0 for a faked trade."""
    said_delivered: Floats
    """The share of the volume that the buyer reports as delivered."""
    said_paid: Floats
    """The share of the payment that the seller reports as paid."""

    @property
    def settled(self) -> Floats:
        """The share of its agreed amounts at which each trade settles, given these reports."""
        return self.said_delivered * self.said_paid

    def reports(self, matches: Sequence[Match]) -> list[Report]:
        """Return the buyer's and the seller's report on each match, not yet signed."""
        said = zip(matches, self.said_delivered.tolist(), self.said_paid.tolist(), strict=True)
        return [
            report
            for match, got, earned in said
            for report in (
                Report(match.buyer, match.trade, got),
                Report(match.seller, match.trade, earned),
            )
        ]


def simulate_delivery(
    population: Population, settings: Settings, matches: Sequence[Match], time_s: int
) -> Delivery:
    """Decide how much each side of each match delivers or pays, and what its partner reports.

    Members of one gang fake their trades with each other: they deliver nothing and report a perfect
    trade. A bad-mouther reports every partner as a cheat, except another bad-mouther. A buyer who
    under-reports pays for what it admits, and its seller does not hold that against it.
    """
    buyer = population.owners(match.buyer for match in matches)
    seller = population.owners(match.seller for match in matches)
    volume_gb = np.array([match.volume_bytes for match in matches], float) / BYTES_PER_GB
    delivered = _kept_share(population, settings, seller, buyer, volume_gb, time_s)
    paid = _kept_share(population, settings, buyer, seller, volume_gb, time_s)
    paid[population.behaviour[buyer] == Behaviour.NON_PAYING] = 0
    faked = (population.gang[buyer] != NONE) & (population.gang[buyer] == population.gang[seller])

    def said(author: Ints, subject: Ints, truth: Floats) -> Floats:
        lying, exempt = (
            population.behaviour[user] == Behaviour.BAD_MOUTHING for user in (author, subject)
        )
        share = np.where(faked, 1.0, np.where(lying & ~exempt, settings.cheats.kept_share, truth))
        return np.asarray(np.rint(share * POINTS) / POINTS)

    understates = population.behaviour[buyer] == Behaviour.UNDER_REPORTING
    admitted = delivered * np.where(understates, settings.cheats.reported_share, 1.0)
    return Delivery(
        buyer, seller, delivered * ~faked, said(buyer, seller, admitted), said(seller, buyer, paid)
    )


def _kept_share(
    population: Population,
    settings: Settings,
    users: Ints,
    partners: Ints,
    volume_gb: Floats,
    time_s: int,
) -> Floats:
    """Return the share of what was agreed that each user delivers or pays in this trade."""
    keys, behaviour, cheats = population.keys[users], population.behaviour[users], settings.cheats
    noise = 2 * draw(keys, "luck", population.keys[partners], time_s) - 1
    share = np.clip(
        population.reliability[users] + settings.devices.reliability_jitter * noise, 0, 1
    )
    spell = time_s // cheats.spell_s + (draw(keys, "cycle") * _SPELLS_A_CYCLE).astype(np.int64)
    cheating = (
        np.isin(behaviour, _ALWAYS_CHEAT)
        | (behaviour == Behaviour.ON_OFF) & (spell % _SPELLS_A_CYCLE == 0)
        | (behaviour == Behaviour.LARGE_TRADES) & (volume_gb > cheats.large_gb)
    )
    return np.where(cheating, cheats.kept_share, share)
