"""How a simulated user behaves."""

from enum import IntEnum

import numpy as np

from cdna.numeric.arrays import Floats, Ints
from cdna.settings import CheatSettings, Settings


class Behaviour(IntEnum):
    """In lower case, each from `ON_OFF` to `WASH_TRADING` names its share in the settings."""

    UNRELIABLE = 0
    ON_OFF = 1
    LARGE_TRADES = 2
    BAD_MOUTHING = 3
    RING = 4
    SWARM = 5
    WHITEWASHING = 6
    NON_PAYING = 7
    WASH_TRADING = 8
    HONEST = 9


CHEATING = tuple(Behaviour)[1:-1]


def cheat_shares(cheats: CheatSettings) -> list[float]:
    return [getattr(cheats, behaviour.name.lower()) for behaviour in CHEATING]


def behaviours(settings: Settings, uniform: Floats) -> Ints:
    edges = np.cumsum([settings.devices.unreliable_share, *cheat_shares(settings.cheats)])
    return np.searchsorted(edges, uniform, side="right")
