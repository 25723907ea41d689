"""The ways to clear a market. Each is one function in a file of its name."""

from collections.abc import Callable
from functools import partial
from importlib import import_module
from importlib.metadata import entry_points

from cdna.documents.wording import quoted, suggestion
from cdna.errors import InputError
from cdna.market.outcome import Outcome
from cdna.schemes.problem import Problem
from cdna.schemes.ranking import Ranking, ranked

Scheme = Callable[[Problem], Outcome]

BUILT_IN = ("distributed", "centralized", "hybrid", "nearest", "random")
_ENTRY_POINTS = "cdna.schemes"
_added: dict[str, Scheme] = {}


def register_scheme(name: str, ranking: Ranking) -> None:
    """Add a scheme to this process.

    Args:
        name: what `clear` will know it by.
        ranking: takes a market's `Links` and returns positions among them, the best first.
    """
    if name in BUILT_IN:
        raise InputError(f"the scheme {quoted(name)} is built in. Choose another name.")
    _added[name] = partial(ranked, ranking)


def scheme_named(name: str) -> Scheme:
    if name in BUILT_IN:  # Imported when asked for, since two of them bring HiGHS and SciPy.
        scheme: Scheme = getattr(import_module(f"{__name__}.{name}"), name)
        return scheme
    if name not in _added:
        installed = entry_points(group=_ENTRY_POINTS)
        if name not in installed.names:
            known = [*BUILT_IN, *_added, *sorted(installed.names)]
            raise InputError(f"unknown scheme {quoted(name)}. {suggestion(name, known)}")
        register_scheme(name, installed[name].load())
    return _added[name]
