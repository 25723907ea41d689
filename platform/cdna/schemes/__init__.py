"""The ways to clear a market. Each scheme is one function, in a module of the same name."""

from collections.abc import Callable
from functools import partial

from cdna.market.outcome import Outcome
from cdna.plugins import Registry
from cdna.schemes.problem import Problem
from cdna.schemes.ranking import Ranking, ranked

Scheme = Callable[[Problem], Outcome]

BUILT_IN = ("distributed", "centralized", "hybrid", "nearest", "random")
SCHEMES = Registry[Scheme](
    "scheme",
    {name: f"{__name__}.{name}:{name}" for name in BUILT_IN},
    group="cdna.schemes",
    adapt=lambda ranking: partial(ranked, ranking),
)


def register_scheme(name: str, ranking: Ranking) -> None:
    """Add a scheme to this process.

    Args:
        name: the name that selects the scheme in `clear`.
        ranking: takes a market's `Links` and returns positions among them, the best first.
    """
    SCHEMES.register(name, ranking)
