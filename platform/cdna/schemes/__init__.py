"""The ways to clear a market. Each is one function in one file."""

from collections.abc import Callable

from cdna.errors import InputError, quoted, suggestion
from cdna.market.outcome import Outcome
from cdna.schemes.distributed import distributed
from cdna.schemes.problem import Problem

Scheme = Callable[[Problem], Outcome]

SCHEMES: dict[str, Scheme] = {"distributed": distributed}


def scheme_named(name: str) -> Scheme:
    if name not in SCHEMES:
        raise InputError(f"unknown scheme {quoted(name)}. {suggestion(name, SCHEMES)}")
    return SCHEMES[name]
