"""Running every experiment, and writing the folder of results."""

import csv
import io
from base64 import b64encode
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from cdna.documents.atomic import write_text
from cdna_app.experiments.paper import prices, reconfiguration, schemes, trust
from cdna_app.experiments.paper.claims import claims
from cdna_app.experiments.paper.schemes import Samples
from cdna_app.report.render import render

_EXPERIMENTS = (schemes.run, prices.run, trust.run, reconfiguration.run)


def evaluate(
    folder: Path, runs: int, seed: int, on_progress: Callable[[int, int], None]
) -> dict[str, Any]:
    """Write the figures, their data and the page into `folder`, and return the claims."""
    folder.mkdir(parents=True, exist_ok=True)
    reconfiguration.run(seed)  # This warm-up keeps the loading of kernels out of the timings.
    found: list[list[dict[Any, list[float]]]] = [[] for _ in _EXPERIMENTS]
    for run in range(runs):
        for experiment, results in zip(_EXPERIMENTS, found, strict=True):
            results.append(experiment(seed * 2**32 + run))
        on_progress(run + 1, runs)
    compared, priced, trusted, timed = map(_stacked, found)

    charts = sorted([*schemes.charts(compared), *prices.charts(priced), *trust.charts(trusted)])
    figures = [(chart, b64encode(chart.save(folder)).decode()) for chart in charts]
    verdicts = [claim._asdict() for claim in claims(compared, priced, trusted, timed)]
    table = reconfiguration.table(timed)
    write_text(folder / "table4.csv", _csv(table))
    write_text(folder / "claims.csv", _csv(verdicts))
    page = render("paper.html", runs=runs, seed=seed, claims=verdicts, figures=figures, table=table)
    write_text(folder / "index.html", page)
    return {"runs": runs, "seed": seed, "claims": verdicts, "page": str(folder / "index.html")}


def _stacked(results: list[dict[Any, list[float]]]) -> Samples:
    """Combine the results of single runs into arrays that have a row for each run."""
    return {key: np.array([result[key] for result in results], float) for key in results[0]}


def _csv(rows: list[dict[str, Any]]) -> str:
    text = io.StringIO()
    writer = csv.DictWriter(text, list(rows[0]), lineterminator="\n")
    writer.writeheader()
    writer.writerows(rows)
    return text.getvalue()
