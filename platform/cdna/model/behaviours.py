"""How a simulated user behaves."""

from enum import IntEnum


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
