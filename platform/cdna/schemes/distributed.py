"""The distributed scheme (Algorithm 3): users match and price among themselves."""

import numpy as np

from cdna.market.network import Network
from cdna.market.outcome import Outcome
from cdna.numeric.arrays import Floats, Ints
from cdna.schemes.problem import Problem
from cdna.schemes.seller_prices import priced_outcome
from cdna.solvers.search.annealing import anneal, cooling
from cdna.solvers.search.full_search import full_search
from cdna.solvers.search.matching import matching_of
from cdna.solvers.search.proposals import price_matching, stabilise_market

_WARM_SWEEPS = 2
"""The number of sweeps when the search starts from the last round's matching."""
_FEWEST_SWEEPS, _MOST_TRIES = 24, 6
_LINK_VISITS = 850_000
"""How many times in all the search of a small market may examine a link. That takes about 20 ms."""


def distributed(problem: Problem) -> Outcome:
    """Clear a market by annealing, and then by letting buyers propose until no link blocks."""
    network = problem.network
    if network.snapshot.settings.search == "warm_start":
        return _warm_start(problem)
    matching, prices, groups = full_search(network, problem.past, problem.seed)
    return priced_outcome(network, matching, prices)._replace(searched_groups=groups)


def _warm_start(problem: Problem) -> Outcome:
    """Search the market as a whole.

    If some of the last round's matches are still usable, the search starts from them and adds no
    noise. Otherwise it starts from nothing, and a small market keeps the best of several attempts.
    """
    network, tables, seed = problem.network, problem.network.tables, problem.seed
    start = network.links_between(*problem.past[:2]) if problem.past else np.empty(0, np.int64)
    if len(start):
        return _attempt(network, start, np.zeros(_WARM_SWEEPS), tables.switch_margin, seed)
    affordable = _LINK_VISITS // max(tables.link_count(), 1)
    sweeps = max(min(affordable, 100 + 3 * len(tables.buyers)), _FEWEST_SWEEPS)
    tries = min(max(affordable // sweeps, 1), _MOST_TRIES)
    attempts = (_attempt(network, start, cooling(sweeps), 0.0, seed + n) for n in range(tries))
    return max(attempts, key=lambda outcome: outcome.value)


def _attempt(network: Network, start: Ints, noise: Floats, margin: float, seed: int) -> Outcome:
    matching = matching_of(network.tables, start)
    anneal(network, matching, noise, margin, seed)
    prices = price_matching(network.tables, matching)
    stabilise_market(network, matching, prices, seed)
    return priced_outcome(network, matching, prices)
