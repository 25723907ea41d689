"""The share of the agreed volume that buyers receive, with trust on and off.

Usage: python benchmarks/trust_effect.py TRACE
"""

import sys
from pathlib import Path
from statistics import mean
from tempfile import TemporaryDirectory

from cdna.runs.folder import RunFolder
from cdna.settings import DeviceSettings, Settings, TrustSettings
from cdna.traces.reader import read_trace
from cdna.traces.trace import Trace
from cdna_app.replays.ledger_setup import LedgerChoice
from cdna_app.replays.run import run_replay

SEEDS = range(5)


def delivered_share(trace: Trace, model: str, seed: int) -> float:
    settings = Settings(
        seed=seed, trust=TrustSettings(model=model), devices=DeviceSettings(unreliable_share=0.3)
    )
    with TemporaryDirectory() as folder:
        summary = run_replay(trace, settings, RunFolder(Path(folder)), ledger=LedgerChoice("none"))
    return summary.delivered_gb / summary.volume_gb


if __name__ == "__main__":
    trace = read_trace([Path(sys.argv[1])])
    for model in ("paper", "none"):
        shares = [delivered_share(trace, model, seed) for seed in SEEDS]
        print(f"{model:<6} {mean(shares):.1%} ({min(shares):.1%} to {max(shares):.1%})")
