"""Measure the share of the agreed volume that buyers receive, with trust on and off.

Usage: python benchmarks/trust_effect.py TRACE
"""

import sys
from pathlib import Path
from statistics import mean

from cdna.runs.in_process import InProcessMarkets
from cdna.runs.loop import ReplayLoop
from cdna.runs.sinks import records_sink
from cdna.runs.totals import Totals
from cdna.settings import Settings, changed
from cdna.simulation.feed import Feed
from cdna.traces.reader import read_trace
from cdna.traces.trace import Trace

SEEDS = range(5)


def delivered_share(trace: Trace, model: str, seed: int) -> float:
    changes = {"trust": {"model": model}, "devices": {"unreliable_share": 0.3}}
    settings = changed(Settings(seed=seed), changes)
    feed, totals = Feed(trace, settings), Totals()
    ReplayLoop(feed).run(InProcessMarkets(feed).close_round, [records_sink(totals.add_records)])
    summary = totals.summary(feed)
    return summary.delivered_gb / summary.volume_gb


if __name__ == "__main__":
    trace = read_trace([Path(sys.argv[1])])
    for model in ("paper", "none"):
        shares = [delivered_share(trace, model, seed) for seed in SEEDS]
        print(f"{model:<6} {mean(shares):.1%} ({min(shares):.1%} to {max(shares):.1%})")
