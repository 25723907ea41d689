"""Running every experiment, and writing the folder of results."""

import csv
import io
from base64 import b64encode
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from cdna.documents.atomic import write_text
from cdna.report.charts import Chart, Panel
from cdna.report.render import render
from cdna_app.experiments.paper import prices, reconfiguration, schemes, trust
from cdna_app.experiments.paper.claims import Runs, claims
from cdna_app.experiments.paper.clock import clock
from cdna_app.experiments.paper.conditions import Conditions
from cdna_app.experiments.paper.schemes import Samples

_EXPERIMENTS = (schemes.run, prices.run, trust.run, reconfiguration.run)
SETTINGS_FILE = "settings.toml"


def evaluate(
    folder: Path, runs: int, conditions: Conditions, on_progress: Callable[[int, int], None]
) -> dict[str, Any]:
    """Write the figures, their data and the page into `folder`, and return the claims."""
    folder.mkdir(parents=True, exist_ok=True)
    settings, seed = conditions.settings, conditions.settings.seed
    # This warm-up keeps the loading of kernels out of the timings.
    reconfiguration.run(seed, settings, repeats=1)
    found: list[list[dict[Any, list[float]]]] = [[] for _ in _EXPERIMENTS]
    for run in range(runs):
        for experiment, results in zip(_EXPERIMENTS, found, strict=True):
            results.append(experiment(seed * 2**32 + run, settings))
        on_progress(run + 1, runs)
    compared, priced, trusted, timed = map(_stacked, found)

    charts = [
        *schemes.charts(compared, settings),
        *prices.charts(priced),
        *trust.charts(trusted, settings.trust),
    ]
    figures = [(c, b64encode(_labelled(c).save(folder)).decode()) for c in sorted(charts)]
    judged = claims(Runs(conditions, compared, priced, trusted, timed))
    verdicts, table = [claim._asdict() for claim in judged], reconfiguration.table(timed, settings)
    result = {
        "runs": runs,
        "seed": seed,
        "claims": verdicts,
        "page": str(folder / "index.html"),
        "settings": conditions.in_force(),
        "changes": conditions.changes(),
        "notes": list(conditions.notes),
        "clock": clock().name,
    }
    write_text(folder / "table4.csv", _csv(table))
    write_text(folder / "claims.csv", _csv(verdicts))
    write_text(folder / SETTINGS_FILE, conditions.to_toml())
    page = render(
        "paper.html", **result, figures=figures, table=table, repeats=reconfiguration.REPEATS
    )
    write_text(folder / "index.html", page)
    return result


def _labelled(chart: Chart) -> Chart:
    """Name the kind of mean on each y axis that shows one. The CSV has the same label."""

    def labelled(panel: Panel) -> Panel:
        if all(np.ndim(runs) == 1 for runs in panel.series.values()):
            return panel
        kind = "geometric" if panel.log_y else "arithmetic"
        return panel._replace(y_label=f"{panel.y_label}, {kind} mean")

    return chart._replace(panels=[labelled(panel) for panel in chart.panels])


def _stacked(results: list[dict[Any, list[float]]]) -> Samples:
    """Combine the results of single runs into arrays that have a row for each run."""
    return {key: np.array([result[key] for result in results], float) for key in results[0]}


def _csv(rows: list[dict[str, Any]]) -> str:
    text = io.StringIO()
    writer = csv.DictWriter(text, list(rows[0]), lineterminator="\n")
    writer.writeheader()
    writer.writerows(rows)
    return text.getvalue()
