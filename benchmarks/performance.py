"""Check every target for speed and quality, each as a ratio measured within this one run.

Usage: python benchmarks/performance.py [PART...]    where a part is one of the functions in PARTS
"""

import csv
import json
import os
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from functools import partial
from itertools import count
from pathlib import Path
from statistics import mean, median
from tempfile import TemporaryDirectory

import numpy as np
from matching.games import HospitalResident
from scipy.spatial import KDTree

import cdna
from cdna.identity.keys import Key
from cdna.identity.signing import EMBEDDED, ReportTerms, signed_report, signer
from cdna.model.events import Match, Report
from cdna.simulation.markets import city, random_market
from cdna.traces.projection import project
from cdna_app.experiments.paper import reconfiguration

CDNA = (sys.executable, "-m", "cdna_app")
SHARED = Path(os.environ.get("CDNA_SHARED") or Path(__file__).parents[2] / "shared")
FIRST_SEED = 1000
"""The first seed to measure with. The search was tuned on lower seeds."""


def row(what: str, figure: str, target: str = "", met: bool | None = None) -> None:
    verdict = "" if met is None else "met" if met else "NOT MET"
    print(f"{what:<44} {figure:<52} {target:<14} {verdict}", flush=True)


def seconds(work: Callable[[], object]) -> float:
    began = time.perf_counter()
    work()
    return time.perf_counter() - began


def medians(*works: Callable[[], object], times: int = 5) -> list[float]:
    """Return the median seconds of each function.

    The functions run in turn, so that a change in the machine's speed affects them all alike.
    """
    runs = [[seconds(work) for work in works] for _ in range(times)]
    return [median(column) for column in zip(*runs, strict=True)]


def process(*command: object, **environment: str) -> tuple[float, float]:
    """Run a command, and return its seconds and the peak megabytes of its largest process."""
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    launcher = "import resource as r, subprocess as s, sys; s.run(sys.argv[2:], check=True); "
    launcher += "open(sys.argv[1], 'w').write(str(r.getrusage(r.RUSAGE_CHILDREN).ru_maxrss))"
    # The launcher is a small process, since a child's peak memory starts at its parent's.
    with TemporaryDirectory() as folder:
        arguments = [sys.executable, "-S", "-c", launcher, f"{folder}/peak", *map(str, command)]
        took = seconds(
            lambda: subprocess.run(arguments, check=True, env=os.environ | environment, **quiet)
        )
        return took, int(Path(folder, "peak").read_text()) / 1024


def quality() -> None:
    for name, make, markets, target in (
        ("the paper's settings", random_market, 200, 0.99),
        ("200 buyers", partial(city, buyers=200), 10, 0.98),
        (
            "40, 10 and 10 in 1 km²",
            partial(random_market, buyers=40, sellers=10, channels=10),
            30,
            0.96,
        ),
    ):
        snapshots = [make(seed) for seed in range(FIRST_SEED, FIRST_SEED + markets)]
        ours = [cdna.clear(snapshot).to_dict() for snapshot in snapshots]
        best = [cdna.clear(snapshot, "centralized", 0).to_dict() for snapshot in snapshots]
        share = sum(r["value"] for r in ours) / sum(r["value"] * (1 + r["gap"]) for r in best)
        stable = sum(result["stable"] for result in ours)
        figure = f"{share:.2%} of the optimum; {stable} of {markets} stable"
        row(
            f"value, {name}",
            figure,
            f"≥ {target:.0%}",
            share >= target and stable >= 0.99 * markets,
        )


def clearing() -> None:
    small, middle, large = (city(FIRST_SEED, buyers) for buyers in (4000, 10_000, 100_000))
    tables = cdna.clear(small).network.tables
    pairs = sorted(set(tables.links[tables.all_links()][["buyer", "seller"]].tolist()))
    ours, theirs = medians(partial(cdna.clear, small), partial(hospital_resident, pairs))
    figure = f"{theirs / ours:.0f}× ({1e3 * ours:.0f} ms, {theirs:.2f} s)"
    row("4,000 buyers, against matching", figure, "≥ 50×", theirs / ours >= 50)

    def list_pairs() -> None:
        buyers, sellers = (KDTree(np.c_[side.x, side.y]) for side in (large.buyers, large.sellers))
        buyers.sparse_distance_matrix(sellers, 500, output_type="ndarray")

    ours, tree, tenth = medians(
        partial(cdna.clear, large), list_pairs, partial(cdna.clear, middle), times=7
    )
    figure = f"{ours / tree:.1f}× ({1e3 * ours:.0f} ms, {1e3 * tree:.0f} ms)"
    row("100,000 buyers, against a k-d tree", figure, "≤ 5×", ours <= 5 * tree)
    program = "import cdna, cdna.simulation.markets as m; cdna.clear(m.city(0, 100_000))"
    megabytes = process(sys.executable, "-c", program)[1]
    row("  its whole process", f"{megabytes:.0f} MB", "< 1,000 MB", megabytes < 1000)
    row("100,000 against 10,000 buyers", f"{ours / tenth:.1f}×", "≤ 13×", ours <= 13 * tenth)


def hospital_resident(pairs: list[tuple[int, int]]) -> None:
    """Solve the pairs with the `matching` library.

    It runs on a thread with a deep stack, since the library copies its players recursively.
    """
    residents, hospitals = {}, {}
    for buyer, seller in pairs:
        residents.setdefault(f"b{buyer}", []).append(f"s{seller}")
        hospitals.setdefault(f"s{seller}", []).append(f"b{buyer}")
    create = partial(
        HospitalResident.create_from_dictionaries, residents, hospitals, dict.fromkeys(hospitals, 5)
    )
    sys.setrecursionlimit(10**6)
    threading.stack_size(2**29)
    thread = threading.Thread(target=lambda: create().solve())
    thread.start()
    thread.join()
    threading.stack_size(0)


def change_seconds(snapshot: cdna.Snapshot, changes: int) -> float:
    """Return the mean seconds that an arrival or a departure of a buyer or a seller takes."""
    market, side_m = cdna.Market(snapshot), snapshot.buyers.x.max()
    places, took = np.random.default_rng(FIRST_SEED).uniform(0, side_m, (changes, 2)).tolist(), []
    for number, (x, y) in enumerate(places):
        add, remove, side = (
            (market.add_seller, market.remove_seller, snapshot.sellers)
            if number % 3 == 0
            else (market.add_buyer, market.remove_buyer, snapshot.buyers)
        )
        took.append(seconds(partial(add, {"id": f"new {number}", "x": x, "y": y})))
        took.append(seconds(partial(remove, side.id[number])))
    return mean(took)


def changes() -> None:
    reconfiguration.run(0)
    change_seconds(city(0, 200), 3)  # This loads the kernels.
    large = city(FIRST_SEED, 100_000)
    change, (anew,) = change_seconds(large, 1000), medians(partial(cdna.clear, large))
    row(
        "a change among 100,000, against anew",
        f"{anew / change:.0f}× ({1e3 * change:.2f} ms)",
        "≥ 300×",
        anew >= 300 * change,
    )

    runs = [reconfiguration.run(seed) for seed in range(FIRST_SEED, FIRST_SEED + 100)]
    change, central = (
        np.mean([run[s, "seconds"][1:] for run in runs]) for s in ("distributed", "centralized")
    )
    figure = f"{central / change:.0f}× ({1e6 * change:.0f} µs, {1e3 * central:.1f} ms)"
    row("a change against centralized, Table IV", figure, "≥ 100×", central >= 100 * change)

    towns = [city(seed, 200) for seed in range(FIRST_SEED, FIRST_SEED + 5)]
    change = mean(change_seconds(town, 30) for town in towns)
    central = mean(seconds(partial(cdna.clear, town, "centralized")) for town in towns)
    figure = f"{central / change:,.0f}× ({1e6 * change:.0f} µs, {central:.1f} s)"
    row("  at 200 buyers", figure, "≥ 1,000×", central >= 1000 * change)


def sign_and_check(reports: int) -> None:
    key = Key.generate()
    match = Match(0, 0, "buyer", "seller", 0, 10**8, 10**5, key.address, key.address)
    for trade in range(reports):
        proof = signed_report(key, EMBEDDED, "main", match, Report("buyer", trade, 1.0)).proof
        digest = ReportTerms("main", trade, key.address, 10**8, 10**5, 10_000).digest(EMBEDDED)
        assert signer(digest, proof.compact()) == key.address


def replays() -> None:
    process(*CDNA, "demo")
    with TemporaryDirectory() as scratch:
        folder, runs = Path(scratch), []
        # Plans renew daily. Otherwise sellers would sell out, and later days have little to do.
        (folder / "daily.toml").write_text("billing_period_s = 86400")
        replay = partial(process, *CDNA, "replay", "--settings", folder / "daily.toml")
        for days in (1, 10):
            size = "--users", 3500, "--hours", 24 * days
            process(*CDNA, "generate", *size, "--out", folder / f"{days}.csv")
        for attempt in range(6):
            if attempt == 3:  # Run ten days midway, since a machine's speed drifts over minutes.
                ten, more = replay(folder / "10.csv", "--out", folder / "ten")
            took, megabytes = replay(folder / "1.csv", "--out", folder / str(attempt))
            trades = json.loads((folder / f"{attempt}/summary.json").read_text())["trades"]
            runs.append((took, megabytes, seconds(partial(sign_and_check, 2 * trades))))
        day, megabytes, signing = map(median, zip(*runs, strict=True))
        figure = f"{day / signing:.2f}× ({day:.1f} s, {signing:.1f} s)"
        row("a day, against its signatures", figure, "≤ 2×", day <= 2 * signing)
        row("  auditing it", f"{process(*CDNA, 'audit', 'verify', folder / '0')[0]:.1f} s")
    row("ten days against one: time", f"{ten / day:.1f}× ({ten:.0f} s)", "≤ 11×", ten <= 11 * day)
    figure = f"{more / megabytes:.2f}× ({more:.0f} MB, {megabytes:.0f} MB)"
    row("  memory", figure, "≤ 1.5×", more <= 1.5 * megabytes)


def release_1() -> None:
    """Time the generated day beside release 1, whose Python the variable CDNA_RELEASE_1 names."""
    if not (python := os.environ.get("CDNA_RELEASE_1")):
        return row("a day, against release 1", "not measured: set CDNA_RELEASE_1")
    with TemporaryDirectory() as scratch:
        trace, runs = f"{scratch}/day.csv", (f"{scratch}/{number}" for number in count())
        process(*CDNA, "generate", "--users", 3500, "--hours", 24, "--out", trace)

        def replay(python: str) -> None:
            command = Path(python).with_name("cdna")
            process(command, "replay", trace, "--ledger", "none", "--out", next(runs))

        ours, old = medians(partial(replay, sys.executable), partial(replay, python))
    figure = f"{ours / old:.2f}× ({ours:.1f} s, {old:.1f} s)"
    return row("a day, against release 1", figure, "≤ 1.5×", ours <= 1.5 * old)


def evidence() -> None:
    """Time the day's round audit, and its replay beside the Python that CDNA_LEDGER_1 names.

    That Python should have the last commit whose new ledgers were of version 1.
    """
    with TemporaryDirectory() as scratch:
        trace, runs = f"{scratch}/day.csv", (f"{scratch}/{number}" for number in count())
        process(*CDNA, "generate", "--users", 3500, "--hours", 24, "--out", trace)

        def replay(python: str) -> None:
            process(python, *CDNA[1:], "replay", trace, "--out", next(runs))

        works = [partial(replay, sys.executable)]
        works.append(partial(process, *CDNA, "audit", "rounds", f"{scratch}/0"))
        works += [partial(replay, old)] if (old := os.environ.get("CDNA_LEDGER_1")) else []
        ours, audit, *before = medians(*works)
    figure = f"{audit / ours:.2f}× ({audit:.1f} s, {ours:.1f} s)"
    row("a day's round audit, against its replay", figure, "≤ 2×", audit <= 2 * ours)
    for old_s in before:
        figure = f"{ours / old_s:.2f}× ({ours:.1f} s, {old_s:.1f} s)"
        row("a day, against a ledger of version 1", figure, "≤ 1.2×", ours <= 1.2 * old_s)


def trust() -> None:
    with TemporaryDirectory() as scratch:
        trace, runs = f"{scratch}/day.csv", (f"{scratch}/{number}" for number in count())
        process(*CDNA, "generate", "--users", 3500, "--hours", 24, "--out", trace)

        def replay(model: str) -> None:
            settings = Path(scratch, "settings.toml")
            settings.write_text(f"trust.model = '{model}'")
            process(*CDNA, "replay", trace, "--settings", settings, "--out", next(runs))

        ours, paper = medians(partial(replay, "hardened"), partial(replay, "paper"), times=3)
    figure = f"{ours / paper:.2f}× ({ours:.1f} s, {paper:.1f} s)"
    row("a day with hardened trust, against paper", figure, "≤ 1.5×", ours <= 1.5 * paper)


def starting() -> None:
    commands = ((*CDNA, "--help"), (sys.executable, "-c", "import numpy"))
    ours, numpy = medians(
        *(partial(subprocess.run, c, capture_output=True) for c in commands), times=15
    )
    figure = f"{ours / numpy:.1f}× ({1e3 * ours:.0f} ms, {1e3 * numpy:.0f} ms)"
    row("cdna --help, against importing NumPy", figure, "≤ 2×", ours <= 2 * numpy)
    with TemporaryDirectory() as cache:
        first, second = (process(*CDNA, "demo", NUMBA_CACHE_DIR=cache)[0] for _ in range(2))
    row("cdna demo: the first run, and the second", f"{first:.0f} s, {second:.1f} s")


def melbourne() -> cdna.Snapshot:
    sides = []
    for name in ("users", "sites"):
        with (SHARED / f"data/melbourne-{name}.csv").open() as file:
            rows = [
                {key.lower(): value for key, value in each.items()} for each in csv.DictReader(file)
            ]
        sides.append([(float(each["latitude"]), float(each["longitude"])) for each in rows])
    x, y, _ = project(*np.array(sides[0] + sides[1]).T)
    parties = [{"id": number, "x": x[number], "y": y[number]} for number in range(len(x))]
    return cdna.load_snapshot(
        {"channels": 5, "buyers": parties[: len(sides[0])], "sellers": parties[len(sides[0]) :]}
    )


def dense() -> None:
    markets = {"5,000 buyers in 1 km²": random_market(FIRST_SEED, 5000, 2500)}
    markets |= {"Melbourne": melbourne()} if SHARED.is_dir() else {}
    for name, snapshot in markets.items():
        for scheme in ("distributed", "centralized", "hybrid"):
            cdna.clear(random_market(0), scheme)
            began, result = time.perf_counter(), cdna.clear(snapshot, scheme).to_dict()
            figure = (
                f"{time.perf_counter() - began:.2f} s; {len(result['matches'])} of "
                f"{result['usable_links']:,} links"
            )
            row(
                f"{name}, {scheme}",
                figure + (f"; gap {result['gap']:.0%}" if "gap" in result else ""),
            )


PARTS = {
    part.__name__: part
    for part in (quality, clearing, changes, replays, release_1, evidence, trust, starting, dense)
}

if __name__ == "__main__":
    for part in sys.argv[1:] or PARTS:
        PARTS[part]()
