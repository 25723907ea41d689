"""Made-up results of sweeps, in the form in which pandas reads `results.csv`."""

import io
from itertools import product

import numpy as np
import pandas as pd


def sweep_table(vary, seeds=5):
    """Return a table in which a seed moves the share far more than a case does."""
    random = np.random.default_rng(1)
    luck = random.uniform(0.2, 0.6, seeds)
    rows = [
        dict(zip(vary, case, strict=True))
        | {
            "seed": seed,
            "bids": 100 + seed,
            "offload_share": luck[seed] + 0.01 * number + random.normal(0, 0.001),
            "digest": f"x{number}{seed}",
            "error": None,
        }
        for number, case in enumerate(product(*vary.values()))
        for seed in range(seeds)
    ]
    return pd.read_csv(io.StringIO(pd.DataFrame(rows).to_csv(index=False)))


def fail(table, rows, error="It broke."):
    """Return the table as it would be if these rows' runs had failed."""
    table = table.astype({"bids": float, "error": object})
    table.loc[rows, ["bids", "offload_share", "digest"]] = np.nan
    table.loc[rows, "error"] = error
    return table
