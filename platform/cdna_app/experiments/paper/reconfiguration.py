"""Table IV: a series of changes to a market, and each scheme's time and utility after each."""

from functools import partial
from typing import Any

import numpy as np

from cdna.clearing import clear
from cdna.incremental_market import Market
from cdna.report.estimates import estimate
from cdna.settings import Settings
from cdna_app.experiments.paper.clock import clock
from cdna_app.experiments.paper.conditions import PAPER
from cdna_app.experiments.paper.markets import market_of, rescaled, seller_terms
from cdna_app.experiments.paper.schemes import Samples, compared_schemes

SCENARIOS = (
    ("the start", 10, 3, 5),
    ("a buyer leaves", 9, 3, 5),
    ("a channel closes", 9, 3, 4),
    ("a seller arrives", 9, 4, 4),
    ("a buyer arrives", 10, 4, 4),
    ("the channel opens", 10, 4, 5),
)
"""Each change, with the numbers of buyers, sellers and channels after it."""
REPEATS = 3


def run(seed: int, settings: Settings = PAPER, repeats: int = REPEATS) -> dict[Any, list[float]]:
    """Measure each scheme's time and buyers' utility in every scenario, for one seed.

    The distributed scheme repairs its matching, and the others clear the same market anew. The key
    "anew" holds the time that the distributed scheme takes if it too clears anew.

    Each time is the least of `repeats`, since an interruption can only add to it. The whole series
    is repeated, and not each step, so that no step finds its own data in the processor's cache.
    """
    series = [_series(seed, settings) for _ in range(repeats)]
    return {
        key: np.min([each[key] for each in series], axis=0).tolist() if "seconds" in key else first
        for key, first in series[0].items()
    }


def _series(seed: int, settings: Settings) -> dict[Any, list[float]]:
    """Go through the scenarios once, with every scheme."""
    random = np.random.default_rng([seed, 2])
    (x, y), (seller_x, seller_y) = random.uniform(0, 1000, (2, 2)).tolist()
    needs = {"min_sinr_db": random.uniform(5, 20), "duration_s": random.uniform(0, 600)}
    seller = {
        "id": "new seller",
        "x": seller_x,
        "y": seller_y,
        "availability": rescaled(settings, random.uniform(0.5, 1, 5)).tolist(),
        **seller_terms(settings),
    }
    market, first_s = clock().timed(
        partial(Market, market_of(settings, seed, sellers=3, channels=5))
    )
    changes = (
        partial(market.remove_buyer, "b0"),
        partial(market.set_channel, 4, open=False),
        partial(market.add_seller, seller),
        partial(market.add_buyer, {"id": "new buyer", "x": x, "y": y, **needs}),
        partial(market.set_channel, 4, open=True),
    )
    times_s, clearings = [first_s], [market.clearing()]
    for change in changes:
        times_s.append(clock().timed(change)[1])
        clearings.append(market.clearing())

    found: dict[Any, list[float]] = {}
    for scheme in compared_schemes(settings):
        timed = [clock().timed(partial(clear, each.network.snapshot, scheme)) for each in clearings]
        if scheme == "distributed":
            found["anew", "seconds"] = [seconds for _, seconds in timed]
            timed = list(zip(clearings, times_s, strict=True))
        found[scheme, "utility"] = [each.outcome.utility.buyers.sum() for each, _ in timed]
        found[scheme, "seconds"] = [seconds for _, seconds in timed]
        found[scheme, "matches"] = [len(each.outcome.links) for each, _ in timed]
    return found


def table(samples: Samples, settings: Settings) -> list[dict[str, Any]]:
    """Return Table IV: a row of arithmetic means and margins for each scenario and scheme."""
    rows = []
    for number, (change, buyers, sellers, channels) in enumerate(SCENARIOS):
        for scheme in compared_schemes(settings):
            utility, seconds = (
                estimate(samples[scheme, m][:, number]) for m in ("utility", "seconds")
            )
            sizes = {"buyers": buyers, "sellers": sellers, "channels": channels}
            rows.append(
                {"scenario": number + 1, "change": change, **sizes, "scheme": scheme}
                | {"buyers_utility": utility.mean, "buyers_utility_margin": utility.margin}
                | {"seconds": seconds.mean, "seconds_margin": seconds.margin}
                | {"clock": clock().name, "mean": "arithmetic"}
            )
    return rows
