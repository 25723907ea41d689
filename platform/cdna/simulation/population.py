"""The users of a trace as simulated devices."""

from collections.abc import Iterable, Sequence

import numpy as np

from cdna.model.behaviours import CHEATING, Behaviour
from cdna.numeric.arrays import NONE, Floats, Ints
from cdna.numeric.draws import Keys, between, draw, keys_of, one_of
from cdna.settings import Settings
from cdna.traces.trace import Sessions, Trace


class Population:
    """Each user's traits, which depend only on the seed and the user's id.

    The arrays are indexed by user. A user can have several identities. The first has the user's own
    name and index.
    """

    def __init__(self, users: Sequence[str], settings: Settings) -> None:
        self._devices = devices = settings.devices
        self._channels = np.arange(settings.channels)
        self.names, self.owner = list(users), list(range(len(users)))
        """Each identity's name, and the index of the user who owns it."""
        self.identity_named = {name: index for index, name in enumerate(users)}
        self.keys = keys = keys_of(users, settings.seed)
        self.sells = draw(keys, "role") < devices.seller_share
        self.min_sinr_db = one_of(devices.min_sinr_db, draw(keys, "quality"))
        self.plan_gb = one_of(devices.plans_gb, draw(keys, "plan"))
        edges = np.cumsum([devices.unreliable_share, *settings.cheats.shares()])
        self.behaviour = np.searchsorted(edges, draw(keys, "unreliable"), side="right")
        self.gang = np.full(len(users), NONE)
        """Each user's gang, or `NONE`. Users of one gang fake their trades with each other."""
        self._level = level = draw(keys, "reliability")
        self.reliability = np.where(
            self.behaviour == Behaviour.UNRELIABLE,
            between(devices.unreliable_range, level),
            between(devices.reliable_range, level),
        )

    def take_from(self, trace: Trace) -> None:
        """Replace the drawn behaviour of the users whom the trace describes.

        A user's reliability is the mean of the values in its rows. A fixed seller that has none is
        reliable, and no fixed seller cheats.
        """
        devices, rows = self._devices, Sessions.joined([trace.moving, trace.fixed])
        if devices.reliable_sellers:
            fixed = trace.fixed.user
            self.behaviour[fixed] = Behaviour.HONEST
            self.reliability[fixed] = between(devices.reliable_range, self._level[fixed])
        rows = rows.take(~np.isnan(rows.reliability))
        users, row_of = np.unique(rows.user, return_inverse=True)
        self.reliability[users] = np.bincount(row_of, rows.reliability) / np.bincount(row_of)
        users = users[~np.isin(self.behaviour[users], CHEATING)]
        is_low = self.reliability[users] < min(devices.reliable_range) - 1e-9
        self.behaviour[users] = np.where(is_low, Behaviour.UNRELIABLE, Behaviour.HONEST)

    def alias(self, user: int, number: int) -> int:
        """Give `user` a new identity, with `number` in its name, and return its index."""
        name = f"{self.names[user][:230]}~{number}"
        while name in self.identity_named:
            name += "~"
        self.identity_named[name] = len(self.names)
        self.names.append(name)
        self.owner.append(user)
        return len(self.names) - 1

    def owners(self, names: Iterable[str]) -> Ints:
        """Return the index of the user who owns each of the named identities."""
        return np.array([self.owner[self.identity_named[name]] for name in names], np.int64)

    def dishonest(self) -> list[str]:
        """Return the names of all identities whose users are unreliable or cheat."""
        return [
            name
            for name, user in zip(self.names, self.owner, strict=True)
            if self.behaviour[user] != Behaviour.HONEST
        ]

    def availability(self, keys: Keys, time_s: int) -> Floats:
        """Return the share of time for which each channel is free, with a row for each seller.

        Every channel of every seller has its own spells, which are periods of `channel_spell_s`. In
        each, primary traffic is ON or OFF at random. The share is 0 while it is ON.
        """
        keys, devices = keys[:, np.newaxis], self._devices
        phase = draw(keys, "phase", self._channels)
        spell = (time_s / devices.channel_spell_s + phase).astype(np.int64)
        busy = draw(keys, "busy", self._channels, spell) < devices.channel_busy_share
        free = between(devices.availability_range, 1 - draw(keys, "free", self._channels, spell))
        return np.where(busy, 0.0, np.round(free, 3))
