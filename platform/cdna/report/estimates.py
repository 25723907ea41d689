"""Means of Monte Carlo runs, with their uncertainty."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import stdtrit


class Estimate(NamedTuple):
    """A mean with its margin of error. It is formatted as "mean ± margin"."""

    mean: float
    margin: float
    """Half of the 95% confidence interval; 0 for a single run."""

    @property
    def low(self) -> float:
        """The lower end of the 95% confidence interval."""
        return self.mean - self.margin

    @property
    def high(self) -> float:
        """The upper end of the 95% confidence interval."""
        return self.mean + self.margin

    def __format__(self, form: str) -> str:
        return f"{self.mean:{form}} ± {self.margin:{form}}"


def estimate(runs: ArrayLike) -> Estimate:
    """Return the mean of the runs, with a margin from Student's t distribution.

    NaN marks a run in which the quantity does not exist, such as a price when nothing was traded.
    Such runs are left out.
    """
    values = np.asarray(runs, float).ravel()
    values = values[~np.isnan(values)]
    if len(values) < 2:
        return Estimate(float(values[0]) if len(values) else np.nan, 0.0)
    error = values.std(ddof=1) / np.sqrt(len(values))
    return Estimate(float(values.mean()), float(stdtrit(len(values) - 1, 0.975) * error))


class Interval(NamedTuple):
    """A mean, the ends of its 95% confidence interval, and the number of runs behind them."""

    mean: float
    low: float
    high: float
    runs: int


def interval(runs: ArrayLike) -> Interval:
    """Return the `estimate` of the runs as an interval. Its ends are NaN for fewer than two."""
    found, count = estimate(runs), int(np.count_nonzero(~np.isnan(np.asarray(runs, float))))
    low, high = (found.low, found.high) if count > 1 else (np.nan, np.nan)
    return Interval(found.mean, low, high, count)
