"""Measure what five suggested hotspots add, against five that are placed at random users.

Each seed has one run, one search and three random placements. Every volume comes from an ordinary
replay with `sellers=`.

Usage: python benchmarks/hotspots.py TRACE [FIRST_SEED [SEEDS]]
"""

import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

import cdna
from cdna.hotspots.export import as_csv
from cdna.hotspots.places import Plane
from cdna.hotspots.search import Hotspot
from cdna.hotspots.suggestions import Suggestions, suggest
from cdna.report.estimates import estimate
from cdna.runs.folder import RunFolder
from cdna.traces.reader import read_trace
from cdna.traces.trace import Trace

HOTSPOTS, RANDOM_PLACEMENTS = 5, 3


def at_random_users(trace: Trace, random: np.random.Generator) -> list[Hotspot]:
    """Draw different users, and put a hotspot where each has one of its sessions."""
    rows, plane = trace.moving, Plane(trace.regions, 0)
    users = random.choice(np.unique(rows.user), HOTSPOTS, replace=False)
    drawn = (random.choice(np.flatnonzero(rows.user == user)) for user in users)
    places = (plane.place_at(float(rows.x[row]), float(rows.y[row])) for row in drawn)
    return [Hotspot(f"hotspot-{n}", at.position, 0, None) for n, at in enumerate(places, 1)]


def gains_gb(path: Path, seed: int, scratch: Path) -> tuple[float, float]:
    """Return what the suggested hotspots add, and the mean of what the random ones add."""
    cdna.replay(path, seed=seed, out=scratch / "run", progress=False)
    found = suggest(RunFolder(scratch / "run"), HOTSPOTS)

    def added_gb(hotspots: Suggestions) -> float:
        (sellers := scratch / "sellers.csv").write_text(as_csv(hotspots))
        run = cdna.replay(path, seed=seed, sellers=sellers, progress=False)
        return float(run.summary["delivered_gb"] - found.delivered_gb)

    trace, random = read_trace([path]), np.random.default_rng(seed)
    drawn = [
        added_gb(found._replace(hotspots=at_random_users(trace, random)))
        for _ in range(RANDOM_PLACEMENTS)
    ]
    return added_gb(found), float(np.mean(drawn))


def main(path: Path, first_seed: int = 0, seeds: int = 10) -> None:
    """Print each seed's gains, and then their means with 95% margins."""
    gains = []
    for seed in range(first_seed, first_seed + seeds):
        with TemporaryDirectory() as scratch:
            gains.append(gains_gb(path, seed, Path(scratch)))
        print("seed {}: suggested {:.1f} GB, random {:.1f} GB".format(seed, *gains[-1]), flush=True)
    suggested, random = np.transpose(gains)
    print(f"suggested {estimate(suggested):.1f} GB, random {estimate(random):.1f} GB")
    print(f"ratio of the means {suggested.mean() / random.mean():.2f}")
    print(f"mean of the seeds' ratios {estimate(suggested / random):.2f}")


if __name__ == "__main__":
    main(Path(sys.argv[1]), *map(int, sys.argv[2:]))
