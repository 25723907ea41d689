"""Run many seeds of the simulation on all cores, or one seed with an account of its faults."""

import argparse
import sys
import time
from collections import Counter
from concurrent.futures import ProcessPoolExecutor

from tests.simulation.world import SimulationError, simulate


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=5000, help="how many seeds to run")
    parser.add_argument("--first", type=int, default=0, help="the first of those seeds")
    parser.add_argument("--seed", type=int, help="the one seed to run")
    options = parser.parse_args()
    if options.seed is not None:
        outcome = simulate(options.seed, tell=print)
        print(f"Seed {options.seed} passed. Its fingerprint is {outcome.fingerprint}.")
        return 0
    return soak(range(options.first, options.first + options.seeds))


def soak(seeds):
    counts, failures, cpu_s = Counter(), 0, 0.0
    with ProcessPoolExecutor() as pool:
        for counted, failure, took_s in pool.map(_attempt, seeds, chunksize=5):
            counts, cpu_s = counts + counted, cpu_s + took_s
            if failure:
                failures += 1
                print(failure, flush=True)
    for name, count in sorted(counts.items()):
        print(f"{count:>10,}  {name.replace('_', ' ')}")
    print(
        f"{len(seeds) - failures:,} of {len(seeds):,} seeds passed, in {cpu_s:.0f} s of CPU time."
    )
    return 1 if failures else 0


def _attempt(seed):
    began_s = time.process_time()
    try:
        counts, failure = simulate(seed).counts, None
    except SimulationError as error:
        counts, failure = Counter(), str(error)
    return counts, failure, time.process_time() - began_s


if __name__ == "__main__":
    sys.exit(main())
