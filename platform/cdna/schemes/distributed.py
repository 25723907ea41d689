"""The distributed scheme (Algorithm 3): users match and price among themselves."""

import numpy as np

from cdna.market.outcome import Outcome
from cdna.numeric.arrays import Floats
from cdna.schemes.problem import Problem
from cdna.schemes.seller_prices import priced_outcome
from cdna.solvers.search.annealing import anneal, cooling
from cdna.solvers.search.matching import empty_matching, take_in_order
from cdna.solvers.search.proposals import price_matching, stabilise_market

_WARM_SWEEPS = 2
"""The number of sweeps when the search starts from the last round's matching."""
_FEWEST_SWEEPS, _MOST_TRIES = 24, 6
_LINK_VISITS = 850_000
"""How many times in all the search of a small market may examine a link. That takes about 20 ms."""


def distributed(problem: Problem) -> Outcome:
    """Clear a market by annealing, and then by letting buyers propose until no link blocks.

    If some of the last round's matches are still usable, the search starts from them and adds no
    noise. Otherwise it starts from nothing, and a small market keeps the best of several attempts.
    """
    tables = problem.network.tables
    if len(problem.previous):
        return _attempt(problem, np.zeros(_WARM_SWEEPS), tables.switch_margin, problem.seed)
    affordable = _LINK_VISITS // max(tables.link_count(), 1)
    sweeps = max(min(affordable, 100 + 3 * len(tables.buyers)), _FEWEST_SWEEPS)
    tries = min(max(affordable // sweeps, 1), _MOST_TRIES)
    attempts = (_attempt(problem, cooling(sweeps), 0.0, problem.seed + n) for n in range(tries))
    return max(attempts, key=lambda outcome: outcome.value)


def _attempt(problem: Problem, noise: Floats, margin: float, seed: int) -> Outcome:
    network, matching = problem.network, empty_matching(problem.network.tables)
    take_in_order(network.tables, matching, problem.previous)
    anneal(network, matching, noise, margin, seed)
    prices = price_matching(network.tables, matching)
    stabilise_market(network, matching, prices, seed)
    return priced_outcome(network, matching, prices)
