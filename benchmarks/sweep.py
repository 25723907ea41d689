"""Compare a sweep with the same runs made one after another, in time and in memory.

Usage: python benchmarks/sweep.py [TRACE]    The default is town.csv of the reference data.
"""

import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory

import psutil
from performance import CDNA, SHARED, row, seconds

CHANNELS = (1, 3, 5, 7)
IN_ONE_PROCESS = """
import sys
from cdna.study.inputs import chosen_settings, chosen_trace
from cdna.study.tasks import summary_of

trace = chosen_trace(sys.argv[1], chosen_settings(None, {}), {})
for seed in range(int(sys.argv[2])):
    for channels in map(int, sys.argv[3:]):
        summary_of(trace, chosen_settings({"channels": channels, "seed": seed}, {}))
"""
"""The least that the runs can cost: the trace is read once, and nothing is written."""


def measured(*command: object) -> tuple[float, float]:
    """Run a command, and return its seconds and the peak megabytes of all its processes."""
    began, peak = time.perf_counter(), 0
    process = psutil.Popen(list(map(str, command)), stdout=subprocess.DEVNULL)
    while process.poll() is None:
        with suppress(psutil.NoSuchProcess, subprocess.TimeoutExpired, psutil.TimeoutExpired):
            family = [process, *process.children(recursive=True)]
            peak = max(peak, sum(member.memory_info().rss for member in family))
            process.wait(0.25)
    if process.returncode:
        raise SystemExit(f"{command} failed")
    return time.perf_counter() - began, peak / 1e6


def swept(trace: Path, seeds: int) -> tuple[float, float]:
    with TemporaryDirectory() as out:
        vary = f"channels={','.join(map(str, CHANNELS))}"
        return measured(*CDNA, "sweep", trace, "--vary", vary, "--seeds", seeds, "--out", out)


if __name__ == "__main__":
    trace = Path(sys.argv[1]) if sys.argv[1:] else SHARED / "data/town.csv"
    in_turn = (sys.executable, "-c", IN_ONE_PROCESS, trace)
    measured(*in_turn, 1, 1)  # This compiles the kernels.
    (alone_s, _), (sweep_s, sweep_mb) = measured(*in_turn, 10, *CHANNELS), swept(trace, 10)
    figure = f"{sweep_s / alone_s:.2f}× the time ({sweep_s:.1f} s, {alone_s:.1f} s)"
    row("40 runs, against one after another", figure, "0.65×", sweep_s <= 0.65 * alone_s)
    # A virtual machine may not really have two cores. No sweep can beat this ratio there.
    with ThreadPoolExecutor(2) as threads:
        halves_s = seconds(
            lambda: list(threads.map(lambda _: measured(*in_turn, 5, *CHANNELS), "ab"))
        )
    row("two plain processes with 20 runs each", f"{halves_s / alone_s:.2f}× the time")
    _, more_mb = swept(trace, 30)
    figure = f"{more_mb / sweep_mb:.2f}× the memory ({more_mb:.0f} MB, {sweep_mb:.0f} MB)"
    row("120 runs, against 40", figure, "1.05×", more_mb <= 1.05 * sweep_mb)
