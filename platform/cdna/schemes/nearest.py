"""The paper's minimum distance matching."""

import numpy as np

from cdna.market.outcome import Outcome
from cdna.schemes.problem import Problem
from cdna.schemes.ranking import ranked


def nearest(problem: Problem) -> Outcome:
    return ranked(lambda links: np.argsort(links.distance_m, kind="stable"), problem)
