"""Table IV: a series of changes to a market, and each scheme's time and utility after each."""

import time
from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar

import numpy as np

from cdna.clearing import clear
from cdna.incremental_market import Market
from cdna.schemes import BUILT_IN
from cdna.simulation.markets import random_market
from cdna_app.experiments.paper.schemes import Samples
from cdna_app.report.estimates import estimate

SCENARIOS = (
    ("the start", 10, 3, 5),
    ("a buyer leaves", 9, 3, 5),
    ("a channel closes", 9, 3, 4),
    ("a seller arrives", 9, 4, 4),
    ("a buyer arrives", 10, 4, 4),
    ("the channel opens", 10, 4, 5),
)
"""Each change, with the numbers of buyers, sellers and channels after it."""
_T = TypeVar("_T")


def run(seed: int) -> dict[Any, list[float]]:
    """Measure each scheme's time and buyers' utility in every scenario, for one seed.

    The distributed scheme repairs its matching, and the others clear the same market anew. The key
    "anew" holds the time that the distributed scheme takes if it too clears anew.
    """
    random = np.random.default_rng([seed, 2])
    (x, y), (seller_x, seller_y) = random.uniform(0, 1000, (2, 2)).tolist()
    needs = {"min_sinr_db": random.uniform(5, 20), "duration_s": random.uniform(0, 600)}
    seller = {
        "id": "new seller",
        "x": seller_x,
        "y": seller_y,
        "availability": random.uniform(0.5, 1, 5).tolist(),
    }
    market, first_s = _timed(partial(Market, random_market(seed, sellers=3)))
    changes = (
        partial(market.remove_buyer, "b0"),
        partial(market.set_channel, 4, open=False),
        partial(market.add_seller, seller),
        partial(market.add_buyer, {"id": "new buyer", "x": x, "y": y, **needs}),
        partial(market.set_channel, 4, open=True),
    )
    times_s, clearings = [first_s], [market.clearing()]
    for change in changes:
        times_s.append(_timed(change)[1])
        clearings.append(market.clearing())

    found: dict[Any, list[float]] = {}
    for scheme in BUILT_IN:
        timed = [_timed(partial(clear, each.network.snapshot, scheme)) for each in clearings]
        if scheme == "distributed":
            found["anew", "seconds"] = [seconds for _, seconds in timed]
            timed = list(zip(clearings, times_s, strict=True))
        found[scheme, "utility"] = [each.outcome.utility.buyers.sum() for each, _ in timed]
        found[scheme, "seconds"] = [seconds for _, seconds in timed]
    return found


def table(samples: Samples) -> list[dict[str, Any]]:
    """Return Table IV: a row of means and margins for each scenario and scheme."""
    rows = []
    for number, (change, buyers, sellers, channels) in enumerate(SCENARIOS):
        for scheme in BUILT_IN:
            utility, seconds = (
                estimate(samples[scheme, m][:, number]) for m in ("utility", "seconds")
            )
            sizes = {"buyers": buyers, "sellers": sellers, "channels": channels}
            rows.append(
                {"scenario": number + 1, "change": change, **sizes, "scheme": scheme}
                | {"buyers_utility": utility.mean, "buyers_utility_margin": utility.margin}
                | {"seconds": seconds.mean, "seconds_margin": seconds.margin}
            )
    return rows


def _timed(work: Callable[[], _T]) -> tuple[_T, float]:
    """Call `work`, and return its result and the seconds that it took."""
    began = time.perf_counter()
    return work(), time.perf_counter() - began
