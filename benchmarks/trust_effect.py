"""Measure the share of the agreed volume that buyers receive, with trust on and off.

Usage: python benchmarks/trust_effect.py TRACE
"""

import sys

import cdna

if __name__ == "__main__":
    vary, settings = {"trust.model": ["paper", "none"]}, {"devices.unreliable_share": 0.3}
    table = cdna.sweep(sys.argv[1], vary, seeds=5, settings=settings)
    delivered = table["delivered_gb"] / table["volume_gb"]
    for model, shares in delivered.groupby(table["trust.model"], sort=False):
        print(f"{model:<6} {shares.mean():.1%} ({shares.min():.1%} to {shares.max():.1%})")
