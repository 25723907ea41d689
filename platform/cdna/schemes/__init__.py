"""The ways to clear a market. Each scheme is one function, in a module of the same name."""

import inspect
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import partial
from typing import Any

from cdna.market.outcome import Outcome
from cdna.plugins import Registry
from cdna.schemes.problem import Problem
from cdna.schemes.ranking import Ranking, ranked

Scheme = Callable[[Problem], Outcome]

BUILT_IN = ("distributed", "centralized", "hybrid", "nearest", "random")


def _adapted(ranking: Any) -> Scheme:
    """Return the scheme that follows `ranking`, or raise `TypeError` if it cannot be a ranking."""
    if not callable(ranking) or (isinstance(ranking, type) and not issubclass(ranking, Iterable)):
        raise TypeError("it must be a function that ranks a market's links")
    try:
        with suppress(ValueError):  # A function that is written in C may have no signature.
            inspect.signature(ranking).bind("links")
    except TypeError:
        raise TypeError("it must take a market's links as its one argument") from None
    return partial(ranked, ranking)


SCHEMES = Registry[Scheme](
    "scheme",
    {name: f"{__name__}.{name}:{name}" for name in BUILT_IN},
    group="cdna.schemes",
    adapt=_adapted,
)


def register_scheme(name: str, ranking: Ranking) -> None:
    """Add a scheme to this process.

    Args:
        name: the name that selects the scheme in `clear`.
        ranking: takes a market's `Links` and returns positions among them, the best first.
    """
    SCHEMES.register(name, ranking)
