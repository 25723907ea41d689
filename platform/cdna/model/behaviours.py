"""How a simulated user behaves."""

from enum import IntEnum


class Behaviour(IntEnum):
    """The ways in which a simulated user can behave.

    The members from `ON_OFF` to `WIDE_GANG` are ways to cheat. The name of each, in lower case,
    is the field of `CheatSettings` that gives its share of the users.
    """

    UNRELIABLE = 0
    ON_OFF = 1
    LARGE_TRADES = 2
    BAD_MOUTHING = 3
    RING = 4
    SWARM = 5
    WHITEWASHING = 6
    NON_PAYING = 7
    WASH_TRADING = 8
    FRESH_WASH_TRADING = 9
    UNDER_REPORTING = 10
    WIDE_GANG = 11
    HONEST = 12


CHEATING = tuple(Behaviour)[1:-1]
