"""The users of a trace as simulated devices."""

from collections.abc import Sequence

import numpy as np

from cdna.arrays import Floats, Ints
from cdna.events import Match, Report
from cdna.settings import Settings
from cdna.simulation.draws import between, draw, keys_of, one_of
from cdna.units import POINTS


class Population:
    """Each user's traits, which follow from the seed and its id alone."""

    def __init__(self, users: Sequence[str], settings: Settings) -> None:
        self._devices = devices = settings.devices
        self._channels = np.arange(settings.channels)
        self._index = {name: index for index, name in enumerate(users)}
        self.keys = keys = keys_of(users, settings.seed)
        self.sells = draw(keys, "role") < devices.seller_share
        self.min_sinr_db = one_of(devices.min_sinr_db, draw(keys, "quality"))
        self.plan_gb = one_of(devices.plans_gb, draw(keys, "plan"))
        self.unreliable = draw(keys, "unreliable") < devices.unreliable_share
        level = draw(keys, "reliability")
        self.reliability = np.where(
            self.unreliable,
            between(devices.unreliable_range, level),
            between(devices.reliable_range, level),
        )

    def availability(self, sellers: Ints, time_s: int) -> Floats:
        """Each seller's channels: 0 while primary traffic is ON, and otherwise how often free.

        Every channel of every seller has spells of its own, each ON or OFF by chance.
        """
        keys, devices = self.keys[sellers, np.newaxis], self._devices
        phase = draw(keys, "phase", self._channels)
        spell = (time_s / devices.channel_spell_s + phase).astype(np.int64)
        busy = draw(keys, "busy", self._channels, spell) < devices.channel_busy_share
        free = between(devices.availability_range, 1 - draw(keys, "free", self._channels, spell))
        return np.where(busy, 0.0, np.round(free, 3))

    def reports(self, matches: Sequence[Match], time_s: int) -> list[Report]:
        """Let the devices deliver and pay, and report truthfully what they got."""
        buyers = np.array([self._index[match.buyer] for match in matches], np.int64)
        sellers = np.array([self._index[match.seller] for match in matches], np.int64)
        delivered, paid = self._kept(sellers, buyers, time_s), self._kept(buyers, sellers, time_s)
        return [
            report
            for match, got, earned in zip(matches, delivered.tolist(), paid.tolist(), strict=True)
            for report in (
                Report(match.buyer, match.trade, got),
                Report(match.seller, match.trade, earned),
            )
        ]

    def _kept(self, users: Ints, partners: Ints, time_s: int) -> Floats:
        """The share of its promise that each user keeps this time."""
        luck = 2 * draw(self.keys[users], "luck", self.keys[partners], time_s) - 1
        share = np.clip(self.reliability[users] + self._devices.reliability_jitter * luck, 0, 1)
        return np.rint(share * POINTS) / POINTS
