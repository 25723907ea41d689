"""The paper's claims, each with a verdict computed from the runs.

Schemes are compared on the same markets, so a difference is estimated run by run. "About" a figure
means within a third of it.
"""

from collections.abc import Sequence
from enum import StrEnum
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from cdna.numeric.arrays import Floats
from cdna_app.experiments.paper import schemes, trust
from cdna_app.experiments.paper.schemes import Samples
from cdna_app.report.estimates import Estimate, estimate


class Verdict(StrEnum):
    """Whether the runs support a claim."""

    REPRODUCED = "reproduced"
    NOT_REPRODUCED = "not reproduced"
    INCONCLUSIVE = "inconclusive"
    """The confidence interval lies partly inside the claimed range and partly outside it."""


class Claim(NamedTuple):
    """One of the paper's claims, with our own figure for it and the verdict."""

    claim: str
    ours: str
    verdict: Verdict
    cause: str
    """Why the claim fails, as found in the runs. `claims` empties it for one that is reproduced."""


def within(found: Estimate, low: float, high: float = np.inf) -> Verdict:
    """Judge the claim that a value is between `low` and `high`, by its confidence interval."""
    if found.high < low or found.low > high:
        return Verdict.NOT_REPRODUCED
    return Verdict.REPRODUCED if low <= found.low and found.high <= high else Verdict.INCONCLUSIVE


def claims(compared: Samples, priced: Samples, trusted: Samples, timed: Samples) -> list[Claim]:
    """Judge every claim, from the samples of `schemes`, `prices`, `trust` and `reconfiguration`."""
    found = [
        *_speed(timed),
        _order_of_data(compared),
        _order_of_prices(compared),
        _more_sellers(compared),
        *_baselines(timed, compared),
        _agreement(priced),
        *_unreliable(trusted),
        _autonomy(trusted),
    ]
    return [c._replace(cause="") if c.verdict == Verdict.REPRODUCED else c for c in found]


def _by_run(samples: Floats) -> Floats:
    """Return each run's mean over the points at which it has a value."""
    counts = np.count_nonzero(~np.isnan(samples), axis=1)
    return np.asarray(np.nansum(samples, axis=1) / np.where(counts, counts, np.nan))


def _mean(samples: Floats) -> float:
    return estimate(samples).mean


def _ratio(numerator: Floats, denominator: Floats) -> Estimate:
    """Estimate the ratio of two means over the same runs, with its margin to first order."""
    scale = _mean(denominator) or np.nan
    ratio = _mean(numerator) / scale
    return Estimate(ratio, estimate((numerator - ratio * denominator) / scale).margin)


def _all(verdicts: Sequence[Verdict]) -> Verdict:
    """Return the verdict that all of several claims hold, which is the worst of their verdicts."""
    worst_first = (Verdict.NOT_REPRODUCED, Verdict.INCONCLUSIVE, Verdict.REPRODUCED)
    return min(verdicts, key=worst_first.index)


def _descending(runs: Sequence[Floats]) -> Verdict:
    """Judge the claim that each of these samples is greater than the next."""
    return _all([within(estimate(_by_run(one - other)), 0) for one, other in pairwise(runs)])


def _speed(timed: Samples) -> list[Claim]:
    seconds = {
        name: _by_run(runs[:, 1:])
        for (name, measure), runs in timed.items()
        if measure == "seconds"
    }
    hybrid, repair, anew = (
        _ratio(seconds["centralized"], seconds[n]) for n in ("hybrid", "distributed", "anew")
    )
    baseline = (
        f"The centralized scheme takes only {1e3 * _mean(seconds['centralized']):.0f} ms here"
    )
    return [
        Claim(
            "The hybrid scheme is 10 times faster than the centralized one.",
            f"{hybrid:.1f} times",
            within(hybrid, 10 * 2 / 3),
            f"{baseline}, against the paper's 4 to 21 s. At this size the time goes to setting up "
            "each integer programme, and the hybrid scheme solves one for each offer too.",
        ),
        Claim(
            "The distributed scheme follows a change 100 to 1,000 times faster.",
            f"{repair:.0f} times by repair, and {anew:.1f} times when it clears anew",
            within(repair, 100),
            f"{baseline}, and a repair cannot be much shorter than a call from Python.",
        ),
    ]


def _order_of_data(compared: Samples) -> Claim:
    order = ("centralized", "distributed", "nearest", "hybrid")
    volumes = {name: compared[name, "volume_gb"] for name in order}
    held = _mean(compared["centralized", "at_minimum"])
    free_gb = _mean(compared["free", "volume_gb"])
    return Claim(
        f"Data carried, from most to least: {', '.join(order)}.",
        ", ".join(f"{name} {estimate(_by_run(runs)):.2f}" for name, runs in volumes.items())
        + " GB",
        _descending(list(volumes.values())),
        f"The operators' negotiated price holds {held:.0%} of the centralized scheme's buyers to "
        f"their least volume; at a price of 0 it carries {free_gb:.2f} GB. And nearest takes the "
        "links of highest capacity, while utility depends far more on being served than on volume.",
    )


def _order_of_prices(compared: Samples) -> Claim:
    """Judge the order of the schemes' prices.

    Geometric means are used, since a market that trades one brief session has a huge price per GB.
    """
    order = ("hybrid", "centralized", "distributed")
    logs = {name: np.log(compared[name, "price"]) for name in order}
    hybrid_gb, centralized_gb = (_mean(compared[name, "volume_gb"]) for name in order[:2])
    return Claim(
        f"Price, from highest to lowest: {', '.join(order)}.",
        ", ".join(f"{name} {np.exp(_mean(runs)):.3g}" for name, runs in logs.items())
        + " credits a GB",
        _descending(list(logs.values())),
        "In both the hybrid and the centralized scheme the operators set the price that gives the "
        "PO half of the buyers' value, and spread it over much the same volume: "
        f"{hybrid_gb:.2f} and {centralized_gb:.2f} GB.",
    )


def _more_sellers(compared: Samples) -> Claim:
    few, many = (compared["distributed", "price"][:, schemes.SELLERS.index(n)] for n in (3, 5))
    return Claim(
        "The distributed price falls with more sellers.",
        f"{estimate(few):.4f} with 3 sellers and {estimate(many):.4f} with 5",
        within(estimate(few - many), 0),
        "A seller parts with a small share of its plan, so its price stays near ρ / (η·Q) however "
        "many buyers it has, and varies more with trust than with the number of sellers.",
    )


def _baselines(timed: Samples, compared: Samples) -> list[Claim]:
    """Judge the claims of how much less utility `nearest` and `random` give to buyers."""

    def behind(scheme: str, leader: str, scenarios: slice) -> Estimate:
        ours, theirs = (_by_run(timed[name, "utility"][:, scenarios]) for name in (scheme, leader))
        return _ratio(theirs - ours, theirs)

    nearest = behind("nearest", "distributed", slice(None))
    scenarios = range(timed["random", "utility"].shape[1])
    random = max(behind("random", "centralized", slice(n, n + 1)) for n in scenarios)
    matches = {
        name: f"{_mean(compared[name, 'matches']):.1f}"
        for name in ("nearest", "distributed", "random")
    }
    return [
        Claim(
            "nearest gives buyers about 15% less utility than the distributed scheme.",
            f"{nearest:.1%} less",
            within(nearest, 0.10, 0.20),
            "Utility is close to ρ·ln 10 for each buyer served, and nearest serves nearly as many: "
            f"{matches['nearest']} against {matches['distributed']}.",
        ),
        Claim(
            "random gives buyers up to 40% less utility than the centralized scheme.",
            f"{random:.1%} less, in the worst scenario",
            within(random, 0.4 * 2 / 3, 0.4 * 4 / 3),
            f"A buyer has one draw, so random serves {matches['random']} of 10. The paper does not "
            "say whether a buyer may draw again.",
        ),
    ]


def _agreement(priced: Samples) -> Claim:
    """Judge the claim that the two operators' negotiation always ends in agreement."""
    gaps, offers = np.concatenate(
        [priced[name, "negotiation"] for name in ("centralized", "hybrid")]
    ).T
    agreed = gaps <= 1e-4
    return Claim(
        "The operators always come to agree, within 0.0001.",
        f"in {agreed.sum()} of {len(agreed)} negotiations, after {offers.mean():.1f} offers",
        Verdict.REPRODUCED if agreed.all() else Verdict.NOT_REPRODUCED,
        "Their utilities jump with the matching, and can jump across the point of agreement.",
    )


def _unreliable(trusted: Samples) -> list[Claim]:
    """Judge the claims that unreliable buyers lower the price, and unreliable sellers raise it."""
    reliable, buyers, sellers = (trusted["price", mix] for mix in trust.MIXES[:3])

    def claim(who: str, way: str, price: Floats, sign: int, cause: str) -> Claim:
        change = estimate(_by_run(price / reliable - 1))
        verdict = within(Estimate(sign * change.mean, change.margin), 0)
        ours = f"{change.mean:+.1%} ± {change.margin:.1%} when half of them are"
        return Claim(f"Unreliable {who} {way} the price.", ours, verdict, cause)

    excluded = "Those under the threshold do not trade, and so do not move the price."
    return [
        claim("buyers", "lower", buyers, -1, excluded),
        claim("sellers", "raise", sellers, 1, excluded),
    ]


def _autonomy(trusted: Samples) -> Claim:
    """Judge the claim that autonomous trust gives nearly the same η and σ as full trust."""
    errors = [
        _ratio(autonomous - full, full)
        for symbol in "ησ"
        for known in trust.KNOWN_TRADES
        for autonomous, full in zip(
            trusted[symbol, known].T, trusted[symbol, trust.TRADES].T, strict=True
        )
    ]
    worst = max(errors, key=lambda error: abs(error.mean))
    one_user = max(
        np.mean(trusted["user_error", known], axis=0).max() for known in trust.KNOWN_TRADES
    )
    return Claim(
        "Autonomous trust is off by at most about 2% in η and σ.",
        f"{worst:.1%} at worst in the mean, and {one_user:.3f} for a single user",
        within(worst, -0.02 * 4 / 3, 0.02 * 4 / 3),
        "With few trades known, some users have no report yet and stay at the prior.",
    )
