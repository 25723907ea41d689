"""Measure whether a user gains by shading its limit price, and what happens if all users do.

Usage: python benchmarks/shading.py TRACE [SCHEME] [SEEDS]

Each case is compared with the truthful replay of the same seed. A buyer's true limit is its own
plan's price a GB, and a seller's is half of that, unless the trace gives one.
"""

import sys
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from random import Random

import numpy as np

from cdna.numeric.arrays import Floats
from cdna.report.estimates import estimate
from cdna.settings import Settings, changed
from cdna.simulation.bidders import Bidder, BidderFactory, OrderResult, register_bidder
from cdna.simulation.bidders.learning import FACTORS, Learning
from cdna.simulation.bidders.truthful import Truthful
from cdna.simulation.defaults import completed
from cdna.simulation.population import Population
from cdna.study.tasks import summary_of
from cdna.traces.reader import read_trace
from cdna.traces.trace import Trace

FEW = 0.1
"""The share of one side's users that deviates while all others stay truthful."""
SELLER_COST_SHARE = 0.5
MEASURES = ("buyers' surplus", "sellers' surplus", "offload share", "mean price", "SO's payments")


class Shading(Truthful):
    """A bidder that always shades by the same factor."""

    def __init__(self, factor: float, sells: bool, random: Random) -> None:
        self._scale = factor if sells else 1 / factor

    def limit(self, true_limit: float | None) -> float | None:
        return None if true_limit is None else true_limit * self._scale


@dataclass
class Measured:
    """A bidder that passes every call on, and keeps the results."""

    bidder: Bidder
    results: list[OrderResult]

    def limit(self, true_limit: float | None) -> float | None:
        return self.bidder.limit(true_limit)

    def learn(self, result: OrderResult) -> None:
        self.results.append(result)
        self.bidder.learn(result)


STRATEGIES: dict[str, BidderFactory] = {
    **{f"factor {factor:g}": partial(Shading, factor) for factor in FACTORS[1:]},
    "learning": Learning,
}


def with_seller_costs(trace: Trace, settings: Settings) -> Trace:
    rows = completed(trace.sessions, Population(trace.users, settings), settings)
    cost = SELLER_COST_SHARE * settings.devices.plan_price / rows.plan_gb
    min_price = np.where(np.isnan(rows.min_price), cost, rows.min_price)
    return replace(trace, sessions=trace.sessions._replace(min_price=min_price))


def measure(
    trace: Trace, settings: Settings, share: float, buyer: BidderFactory, seller: BidderFactory
) -> Floats:
    """Return the `MEASURES` of a replay. A surplus is that of the `share` who follow a bidder."""
    results: list[OrderResult] = []
    register_bidder(
        "measured",
        lambda sells, random: Measured((seller if sells else buyer)(sells, random), results),
    )
    settings = changed(settings, {"devices": {"bidder": "measured", "bidder_share": share}})
    summary = summary_of(with_seller_costs(trace, settings), settings)
    surplus = (sum(r.surplus for r in results if r.sells == sells) for sells in (False, True))
    payments = -summary.net["secondary_operator"]
    return np.array([*surplus, summary.offload_share, summary.mean_price, payments], float)


def print_row(*cells: str) -> None:
    print(f"| {' | '.join(cells)} |", flush=True)


def main(path: str, scheme: str = "distributed", seeds: str = "8") -> None:
    trace = read_trace([Path(path)])

    def by_seed(share: float, buyer: BidderFactory, seller: BidderFactory) -> Floats:
        cases = (Settings(seed=seed, scheme=scheme) for seed in range(int(seeds)))
        return np.array([measure(trace, case, share, buyer, seller) for case in cases]).T

    def changes(runs: Floats, truthful: Floats) -> list[str]:
        """Format each measure's paired difference as a percentage of its truthful mean."""
        percent = 100 * (runs - truthful) / truthful.mean(axis=1, keepdims=True)
        found = map(estimate, percent)
        return ["none" if np.isnan(mean) else f"{mean:+.1f}% ± {by:.1f}" for mean, by in found]

    truthful = by_seed(FEW, Truthful, Truthful)
    print_row(f"{FEW:.0%} of one side use", *MEASURES[:2])
    print_row("truthful", *(f"{estimate(row):.3f}" for row in truthful[:2]))
    for name, strategy in STRATEGIES.items():
        buyers = changes(by_seed(FEW, strategy, Truthful), truthful)[0]
        sellers = changes(by_seed(FEW, Truthful, strategy), truthful)[1]
        print_row(name, buyers, sellers)

    truthful = by_seed(1, Truthful, Truthful)
    print_row("everybody uses", *MEASURES)
    print_row("truthful", *(f"{estimate(row):.3f}" for row in truthful))
    for name, strategy in STRATEGIES.items():
        print_row(name, *changes(by_seed(1, strategy, strategy), truthful))


if __name__ == "__main__":
    main(*sys.argv[1:])
