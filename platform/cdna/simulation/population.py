"""The users of a trace as simulated devices."""

from collections.abc import Iterable, Sequence

import numpy as np

from cdna.model.behaviours import Behaviour
from cdna.numeric.arrays import NONE, Floats, Ints
from cdna.numeric.draws import Keys, between, draw, keys_of, one_of
from cdna.settings import Settings


class Population:
    """Each user's traits, which follow from the seed and its id alone.

    The arrays go by user. A user can have several identities, the first under its own name.
    """

    def __init__(self, users: Sequence[str], settings: Settings) -> None:
        self._devices = devices = settings.devices
        self._channels = np.arange(settings.channels)
        self.names, self.owner = list(users), list(range(len(users)))
        """For each identity."""
        self.identity_named = {name: index for index, name in enumerate(users)}
        self.keys = keys = keys_of(users, settings.seed)
        self.sells = draw(keys, "role") < devices.seller_share
        self.min_sinr_db = one_of(devices.min_sinr_db, draw(keys, "quality"))
        self.plan_gb = one_of(devices.plans_gb, draw(keys, "plan"))
        edges = np.cumsum([devices.unreliable_share, *settings.cheats.shares()])
        self.behaviour = np.searchsorted(edges, draw(keys, "unreliable"), side="right")
        self.gang = np.full(len(users), NONE)
        """Users of one gang fake their trades with each other."""
        level = draw(keys, "reliability")
        self.reliability = np.where(
            self.behaviour == Behaviour.UNRELIABLE,
            between(devices.unreliable_range, level),
            between(devices.reliable_range, level),
        )

    def alias(self, user: int, number: int) -> int:
        """A new identity for `user`."""
        name = f"{self.names[user][:230]}~{number}"
        while name in self.identity_named:
            name += "~"
        self.identity_named[name] = len(self.names)
        self.names.append(name)
        self.owner.append(user)
        return len(self.names) - 1

    def owners(self, names: Iterable[str]) -> Ints:
        return np.array([self.owner[self.identity_named[name]] for name in names], np.int64)

    def dishonest(self) -> list[str]:
        """The identities of all who are unreliable, or cheat."""
        return [
            name
            for name, user in zip(self.names, self.owner, strict=True)
            if self.behaviour[user] != Behaviour.HONEST
        ]

    def availability(self, keys: Keys, time_s: int) -> Floats:
        """Each seller's channels: 0 while primary traffic is ON, and otherwise how often free.

        Every channel of every seller has spells of its own, each ON or OFF by chance.
        """
        keys, devices = keys[:, np.newaxis], self._devices
        phase = draw(keys, "phase", self._channels)
        spell = (time_s / devices.channel_spell_s + phase).astype(np.int64)
        busy = draw(keys, "busy", self._channels, spell) < devices.channel_busy_share
        free = between(devices.availability_range, 1 - draw(keys, "free", self._channels, spell))
        return np.where(busy, 0.0, np.round(free, 3))
