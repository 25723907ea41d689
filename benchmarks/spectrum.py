"""Compare `cdna spectrum` on a recording of 1 GB with one of 100 MB, in time and in memory.

Usage: python benchmarks/spectrum.py
"""

from datetime import UTC, datetime
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from performance import CDNA, row
from sweep import measured

HOPS, BINS, HOP_HZ = 40, 256, 2_000_000
START_S = 1_773_478_800


def write_recording(path: Path, megabytes: int) -> None:
    """Write a sweep every 10 s, as rtl_power does. A few sweeps come again under new times."""
    draws, blocks = np.random.default_rng(0), []
    for _ in range(16):
        power_db = draws.normal(-70, 1, (HOPS, BINS)) + 25 * (draws.random((HOPS, 1)) < 0.3)
        rows = (
            f"@, {low_hz}, {low_hz + HOP_HZ}, {HOP_HZ / BINS:.2f}, 64, "
            + ", ".join(f"{db:.2f}" for db in (*hop, hop[-1]))
            for low_hz, hop in zip(470_000_000 + HOP_HZ * np.arange(HOPS), power_db, strict=True)
        )
        blocks.append("\n".join(rows) + "\n")
    with path.open("w") as file:
        for sweep in range(megabytes * 10**6 // len(blocks[0])):
            time = datetime.fromtimestamp(START_S + 10 * sweep, UTC)
            file.write(blocks[sweep % len(blocks)].replace("@", f"{time:%Y-%m-%d, %H:%M:%S}"))


def cost(megabytes: int) -> tuple[float, float]:
    with TemporaryDirectory() as folder:
        write_recording(path := Path(folder, "recording.csv"), megabytes)
        took_s, peak_mb = measured(*CDNA, "spectrum", path, "--json")
    row(f"a recording of {megabytes:,} MB", f"{took_s:.1f} s, {peak_mb:.0f} MB")
    return took_s, peak_mb


if __name__ == "__main__":
    time_ratio, memory_ratio = np.divide(cost(1000), cost(100))
    row("ten times the recording: time", f"{time_ratio:.1f} times", "at most 12", time_ratio <= 12)
    row("and memory", f"{memory_ratio:.2f} times", "at most 1.2", memory_ratio <= 1.2)
