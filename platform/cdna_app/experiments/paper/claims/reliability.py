"""The claims about trust (Figs. 11 and 12)."""

from collections.abc import Iterator

import numpy as np

from cdna.report.estimates import Estimate
from cdna_app.experiments.paper.claims.judging import (
    ABOUT,
    MEAN_OF_RATIOS,
    RATIO_OF_MEANS,
    Claim,
    Runs,
    mean,
    overall,
    positive,
    ratio,
    within,
)
from cdna_app.experiments.paper.trust import KNOWN_TRADES, MIXES, TRADES


def unreliable(runs: Runs) -> Iterator[Claim]:
    """Judge the claims that unreliable buyers lower the price, and unreliable sellers raise it."""
    reliable = MIXES[0]
    for who, way, mix, sign in (
        ("buyers", "lower", MIXES[1], -1),
        ("sellers", "raise", MIXES[2], 1),
    ):
        change = overall(runs.trusted["price", mix] / runs.trusted["price", reliable] - 1)
        matches, of_reliable = (mean(runs.trusted["matches", each]) for each in (mix, reliable))
        yield Claim(
            f"Unreliable {who} {way} the price.",
            f"{change.mean:+.1%} ± {change.margin:.1%} when half of them are",
            positive(Estimate(sign * change.mean, change.margin)),
            runs.cause(
                f"{matches:.1f} buyers are served, against {of_reliable:.1f} if all are reliable.",
                "Users under the threshold do not trade, and so do not move the price.",
            ),
            "Fig. 11",
            MEAN_OF_RATIOS,
        )


def autonomy(runs: Runs) -> Iterator[Claim]:
    """Judge the claim that autonomous trust gives nearly the same η and σ as full trust."""
    trusted = runs.trusted
    errors = [
        ratio(autonomous - full, full)
        for symbol in "ησ"
        for known in KNOWN_TRADES
        for autonomous, full in zip(
            trusted[symbol, known].T, trusted[symbol, TRADES].T, strict=True
        )
    ]
    worst = max(errors, key=lambda error: abs(error.mean))
    one_user = max(np.mean(trusted["user_error", known], axis=0).max() for known in KNOWN_TRADES)
    allowed = 0.02 * (1 + ABOUT)
    yield Claim(
        "Autonomous trust is off by at most about 2% in η and σ.",
        f"{worst:.1%} at worst in the mean, and {one_user:.3f} for a single user",
        within(worst, -allowed, allowed),
        runs.cause(
            f"It is compared with the {runs.conditions.settings.trust.model} model, which knows "
            f"all {TRADES} trades.",
            "With few trades known, some users have no report yet and stay at the prior.",
        ),
        "Fig. 12",
        f"{RATIO_OF_MEANS}; for a single user, an arithmetic mean",
    )
