"""The distributed scheme (Algorithm 3): users match and price among themselves."""

import numpy as np

from cdna.arrays import Floats
from cdna.market.outcome import Outcome
from cdna.schemes.problem import Problem
from cdna.schemes.seller_prices import priced_outcome
from cdna.search.annealing import anneal, cooling
from cdna.search.matching import empty_matching, take_in_order
from cdna.search.proposals import price_matching, settle

_WARM_SWEEPS = 2
_FEWEST_SWEEPS, _MOST_TRIES = 24, 6
_VISITS = 850_000
"""Looks at a link that a small market may spend, which take about 20 ms."""


def distributed(problem: Problem) -> Outcome:
    game = problem.network.game
    if len(problem.previous):
        return _attempt(problem, np.zeros(_WARM_SWEEPS), game.switch_margin, problem.seed)
    affordable = _VISITS // max(game.link_count(), 1)
    sweeps = max(min(affordable, 100 + 3 * len(game.buyers)), _FEWEST_SWEEPS)
    tries = min(max(affordable // sweeps, 1), _MOST_TRIES)
    attempts = (_attempt(problem, cooling(sweeps), 0.0, problem.seed + n) for n in range(tries))
    return max(attempts, key=lambda outcome: outcome.value)


def _attempt(problem: Problem, noise: Floats, margin: float, seed: int) -> Outcome:
    network, matching = problem.network, empty_matching(problem.network.game)
    take_in_order(network.game, matching, problem.previous)
    anneal(network, matching, noise, margin, seed)
    prices = price_matching(network.game, matching)
    settle(network, matching, prices, seed)
    return priced_outcome(network, matching, prices)
