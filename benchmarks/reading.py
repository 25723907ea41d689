"""Compare reading a large, clean CSV with pandas, and with reading a tenth of it.

Usage: python benchmarks/reading.py
"""

import sys
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
from performance import CDNA, medians, process, row

from cdna.traces.reader import read_trace

ROWS = 1_000_000
PANDAS = "import pandas, sys; pandas.read_csv(sys.argv[1], parse_dates=['start', 'end'])"


def write_sessions(path: Path, rows: int) -> Path:
    """Write a week of sessions in random order, each at a place of its own."""
    random = np.random.default_rng(0)
    start = np.datetime64("2026-03-02") + random.integers(7 * 86_400, size=rows).astype("m8[s]")
    columns = {
        "user": np.char.add("u", random.integers(rows // 10, size=rows).astype(str)),
        "start": start,
        "end": start + random.integers(1, 3600, size=rows).astype("m8[s]"),
        "lat": random.normal(38.7, 0.05, rows).round(6),
        "lon": random.normal(-9.1, 0.05, rows).round(6),
        "bytes": random.integers(10**9, size=rows),
    }
    pd.DataFrame(columns).to_csv(path, index=False)
    return path


if __name__ == "__main__":
    with TemporaryDirectory() as folder:
        large, small = (write_sessions(Path(folder, f"{n}.csv"), n) for n in (ROWS, ROWS // 10))
        ours_s, tenth_s, pandas_s = medians(
            partial(read_trace, [large]),
            partial(read_trace, [small]),
            partial(pd.read_csv, large, parse_dates=["start", "end"]),
            times=3,
        )
        command_s, megabytes = process(*CDNA, "inspect", large)
        script_s, _ = process(sys.executable, "-c", PANDAS, large)
    for what, one_s, other_s, most in (
        ("a million sessions, against read_csv", ours_s, pandas_s, 4),
        ("the same as whole processes, with inspect", command_s, script_s, 4),
        ("a million sessions, against 100,000", ours_s, tenth_s, 12),
    ):
        figure = f"{one_s / other_s:.2f}× the time ({one_s:.2f} s, {other_s:.2f} s)"
        row(what, figure, f"{most}×", one_s <= most * other_s)
    megabytes *= 2**20 / 1e6
    row("the memory of cdna inspect", f"{megabytes:.0f} MB", "450 MB", megabytes < 450)
