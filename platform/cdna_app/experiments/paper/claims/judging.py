"""What a claim is, and how a verdict follows from the confidence interval of the runs.

Schemes are compared on the same markets, so a difference or a ratio is estimated run by run.
"""

from collections.abc import Iterable, Sequence
from enum import StrEnum
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from cdna.numeric.arrays import Floats
from cdna.report.estimates import Estimate, estimate
from cdna_app.experiments.paper.conditions import Conditions
from cdna_app.experiments.paper.schemes import Samples

ARITHMETIC = "arithmetic means"
GEOMETRIC = "geometric means"
RATIO_OF_MEANS = "ratios of arithmetic means"
MEAN_OF_RATIOS = "arithmetic means of ratios"
ABOUT = 1 / 3
"""How far, as a share of it, a value may be from a figure that the paper gives roughly."""


class Verdict(StrEnum):
    """Whether the runs support a claim."""

    REPRODUCED = "reproduced"
    NOT_REPRODUCED = "not reproduced"
    INCONCLUSIVE = "inconclusive"
    """The confidence interval lies partly inside the claimed range, or nothing was measured."""


class Claim(NamedTuple):
    """One of the paper's claims, with our own figure for it and the verdict."""

    claim: str
    ours: str
    verdict: Verdict
    cause: str
    """Why the claim fails, as found in the runs. `claims` empties it for one that is reproduced."""
    source: str
    """The figure or table of the paper that the claim is about."""
    mean: str
    """The kind of mean in `ours`."""


class Runs(NamedTuple):
    """The samples of `schemes`, `prices`, `trust` and `reconfiguration`, and their conditions."""

    conditions: Conditions
    compared: Samples
    priced: Samples
    trusted: Samples
    timed: Samples

    def cause(self, measured: str, explanation: str) -> str:
        """Return what was `measured`, and an `explanation` that holds under the paper's settings.

        The explanation is left out if the user has changed a setting, since it may then be false.
        """
        return measured if self.conditions.changes() else f"{measured} {explanation}"


def within(found: Estimate, low: float, high: float = np.inf) -> Verdict:
    """Judge the claim that a value is between `low` and `high`, by its confidence interval."""
    if found.high < low or found.low > high:
        return Verdict.NOT_REPRODUCED
    return Verdict.REPRODUCED if low <= found.low and found.high <= high else Verdict.INCONCLUSIVE


def about(found: Estimate, figure: float) -> Verdict:
    """Judge the claim that a value is about a positive `figure`."""
    return within(found, figure * (1 - ABOUT), figure * (1 + ABOUT))


def positive(found: Estimate) -> Verdict:
    """Judge the claim that a difference is above 0. One that is 0 in every run is not."""
    return Verdict.NOT_REPRODUCED if found.high <= 0 else within(found, 0)


def all_of(verdicts: Iterable[Verdict]) -> Verdict:
    """Return the verdict that all of several claims hold, which is the worst of their verdicts."""
    worst_first = (Verdict.NOT_REPRODUCED, Verdict.INCONCLUSIVE, Verdict.REPRODUCED)
    return min(verdicts, key=worst_first.index)


def descending(samples: Sequence[Floats]) -> Verdict:
    """Judge the claim that each of these samples is greater than the next."""
    return all_of(positive(overall(one - other)) for one, other in pairwise(samples))


def by_run(samples: Floats) -> Floats:
    """Return each run's arithmetic mean over the points at which it has a value."""
    counts = np.count_nonzero(~np.isnan(samples), axis=1)
    return np.asarray(np.nansum(samples, axis=1) / np.where(counts, counts, np.nan))


def overall(samples: Floats) -> Estimate:
    """Estimate the mean over all points. A run counts once, since its points share their draws."""
    return estimate(by_run(samples))


def mean(samples: Floats) -> float:
    """Return the arithmetic mean of all the values that exist."""
    return estimate(samples).mean


def ratio(numerator: Floats, denominator: Floats) -> Estimate:
    """Estimate the ratio of two means over the same runs, with its margin to first order."""
    scale = mean(denominator) or np.nan
    found = mean(numerator) / scale
    return Estimate(found, estimate((numerator - found * denominator) / scale).margin)
