"""The paper's minimum distance matching."""

import numpy as np

from cdna.market.outcome import Outcome
from cdna.schemes.problem import Problem
from cdna.schemes.ranking import ranked


def nearest(problem: Problem) -> Outcome:
    """Clear a market by taking usable links in order of distance, the shortest first."""
    return ranked(lambda links: np.argsort(links.distance_m, kind="stable"), problem)
