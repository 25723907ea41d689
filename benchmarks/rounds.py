"""Measure how near to the optimum the rounds of real replays come, and how many buyers they move.

Usage: python benchmarks/rounds.py [TRACE...]    by default, town.csv and three generated towns
"""

import sys
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

import msgspec
import numpy as np
from performance import FIRST_SEED, SHARED, row

from cdna import Snapshot
from cdna.market.network import build_network
from cdna.market.outcome import link_facts
from cdna.numeric.arrays import Floats
from cdna.runs.archive import ArchivedRound
from cdna.runs.in_process import InProcessMarkets
from cdna.runs.loop import ReplayLoop
from cdna.runs.service import Service
from cdna.runs.sinks import archive_sink
from cdna.settings import Settings, changed, default_settings
from cdna.simulation.feed import Feed
from cdna.solvers.exact.packing import best_packing
from cdna.solvers.exact.programme import Limit
from cdna.solvers.exact.volumes import Volumes
from cdna.solvers.search.proposals import volumes_gb
from cdna.traces.reader import read_trace
from cdna.traces.table import ReadOptions

TOWNS = ((200, 3000), (300, 4000), (300, 3000))
"""The users of each generated town, and the side of its square in metres."""
NO_LIMITS = {"market": {"accounting": "paper"}, "devices": {"max_price_share": "none"}}
ROUNDS_APART = 4
SOLVER_SECONDS = 20


def write_town(folder: Path, seed: int, users: int, side_m: int) -> Path:
    """Write three hours in which each user stays at one random place after another."""
    random, lines = np.random.default_rng(seed), ["user,start,end,x (m),y (m)"]
    for user in range(users):
        start = random.integers(1800)
        while start < 3 * 3600:
            end, (x, y) = start + random.integers(600, 4800), random.integers(side_m, size=2)
            lines.append(f"u{user},{start},{end},{x},{y}")
            start = end + int(random.exponential(600))
    path = folder / f"{users}-users-{side_m}-m.csv"
    path.write_text("\n".join(lines))
    return path


def replay(trace: Path, settings: Settings) -> tuple[list[ArchivedRound], Service]:
    """Return the rounds to solve exactly, and the handovers of the whole replay."""
    feed = Feed(read_trace([trace], ReadOptions(devices=settings.devices)), settings)
    rounds, service = list[ArchivedRound](), Service()
    sinks = [
        archive_sink(lambda _, number, archived: rounds.append(archived)),
        archive_sink(lambda _, number, archived: service.add(number, archived)),
    ]
    ReplayLoop(feed).run(InProcessMarkets(feed).close_round, sinks)
    return [each for each in rounds[ROUNDS_APART::ROUNDS_APART] if each.result["value"]], service


def optimum(snapshot: Snapshot) -> tuple[float, float]:
    """Return the highest value that HiGHS finds in a round, and its proven bound on any value.

    Limit prices are relaxed to two conditions that every feasible matching meets. No link is used
    whose lowest price is over its buyer's ceiling, and a buyer takes at least what it would demand
    at that ceiling. Without limits this is the centralized scheme's programme at a price of 0.
    """
    network = build_network(snapshot)
    tables, links = network.tables, network.tables.all_links()
    links = links[tables.links["priced_out"][links] == 0]
    facts, rows = link_facts(tables, links), tables.links[links]
    facts["q_min"] = volumes_gb(tables, links, tables.buyers["ceiling"][rows["buyer"]])
    volumes = Volumes(facts, rows["seller"], 0.0)
    chosen, volume_gb, gap = best_packing(network, links, volumes, Limit(SOLVER_SECONDS))
    value = float(volumes.gain(chosen, volume_gb).sum())
    return value, value * (1 + gap)


def value_shares(rounds: list[ArchivedRound], pool: ProcessPoolExecutor) -> Floats:
    """Return the rounds' mean share of the highest value found, and of the proven bound."""
    optima = np.array(list(pool.map(optimum, [each.snapshot for each in rounds])))
    return ([each.result["value"] for each in rounds] / optima.T).mean(axis=1)


def without_limits(archived: ArchivedRound) -> ArchivedRound:
    """Return a round whose snapshot has no limit on any buyer's price, and whose result is kept."""
    snapshot = archived.snapshot
    buyers = replace(snapshot.buyers, max_price=np.full(len(snapshot.buyers.id), np.nan))
    settings = msgspec.structs.replace(snapshot.settings, accounting="paper")
    return archived._replace(snapshot=replace(snapshot, buyers=buyers, settings=settings))


def measure(trace: Path, pool: ProcessPoolExecutor) -> None:
    rounds, old = replay(trace, default_settings(1))
    old_share = old.handovers / old.continuing
    of_bound = value_shares(rounds, pool)[1]
    row(trace.name, f"version 1: {of_bound:.1%}; {old.handovers} handovers, {old_share:.1%}")
    for name, settings in ("defaults", Settings()), ("no limits", changed(Settings(), NO_LIMITS)):
        rounds, new = replay(trace, settings)
        of_best, of_bound = value_shares(rounds, pool)
        figure = f"{of_best:.1%} of the best found, {of_bound:.1%} of the bound"
        row(f"  {name}: value in {len(rounds)} rounds", figure, "≥ 97%", of_bound >= 0.97)
        if name == "defaults":
            of_bound = value_shares([*map(without_limits, rounds)], pool)[1]
            row("    if the optimum may ignore the limits", f"{of_bound:.1%} of the bound")
        more, share = new.handovers / old.handovers, new.handovers / new.continuing
        figure = f"{more:.2f}× as many, {share / old_share:.2f}× the share ({share:.1%})"
        row(f"  {name}: handovers", figure, "≤ 1.4×", max(more, share / old_share) <= 1.4)


if __name__ == "__main__":
    with TemporaryDirectory() as scratch, ProcessPoolExecutor() as solvers:
        towns = [write_town(Path(scratch), FIRST_SEED + n, *size) for n, size in enumerate(TOWNS)]
        for path in [*map(Path, sys.argv[1:])] or [*SHARED.glob("data/town.csv"), *towns]:
            measure(path, solvers)
