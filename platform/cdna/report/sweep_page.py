"""The report of a sweep, as one HTML file that needs no network, and its figures as files."""

import math
import re
from base64 import b64encode
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from cdna.documents.atomic import write_text
from cdna.documents.wording import plural
from cdna.errors import StorageError
from cdna.report.estimates import Interval
from cdna.report.labels import MEASURES, measure_named, value_text
from cdna.report.render import render
from cdna.report.sweep_figures import save_figure, save_table
from cdna.report.sweep_layout import Layout
from cdna.report.sweep_results import SweepResults
from cdna.settings import Settings, flattened

_FIGURES = "figures"
_MOST_PANELS = 9
"""A figure with more panels would be slow to draw and too small to read, so the page has none."""


def write_sweep_report(
    table: pd.DataFrame,
    folder: Path,
    settings: Settings,
    assumed: list[str],
    measured: Sequence[str] = (),
) -> None:
    """Write `report.html` in the sweep's `folder`, and its figures with their data in `figures`.

    `table` has a row for each run, and `settings` are those that the varied ones were applied to.
    """
    results = SweepResults(table)
    measures = [name for name in MEASURES if name in results.measures]
    measures += [m for m in results.measures if m not in MEASURES and table[m].notna().any()]
    common = {name: results.common_mean(name) for name in measures}
    layouts = {key: Layout(results, key) for key in results.varied}
    figures = folder / _FIGURES
    try:
        figures.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise StorageError(f"{figures}: cannot be written: {error.strerror}.") from None
    sections = [
        {
            "name": name,
            "measure": measure_named(name),
            "views": [_view(results, name, key, each, figures) for key, each in layouts.items()],
        }
        for name, mean in common.items()
        if mean is None
    ]
    fixed = {k: v for k, v in flattened(settings).items() if k not in (*results.keys, "seed")}
    defaults = flattened(Settings())
    page = render(
        "sweep.html",
        name=folder.resolve().name,
        plural=plural,
        runs=len(table),
        cases=len(results.cases),
        seeds=results.seeds,
        values={key: list(map(value_text, values)) for key, values in results.values.items()},
        sections=sections,
        common=[_common_row(name, mean) for name, mean in common.items() if mean is not None],
        failures=[
            [*map(value_text, case), error]
            for *case, error in table[results.failed]
            .reindex(columns=[*results.keys, "seed", "error"])
            .itertuples(index=False, name=None)
        ],
        measured=measured,
        assumed=assumed,
        settings={key: value_text(value) for key, value in fixed.items()},
        not_default=[key for key, value in fixed.items() if value != defaults[key]],
    )
    write_text(folder / "report.html", page)


def _view(
    results: SweepResults, measure: str, key: str, layout: Layout, figures: Path
) -> dict[str, Any]:
    """Write the files of one measure against one setting, and return what the page shows."""
    stem = re.sub(r"[^\w.-]", "_", f"{measure}-by-{key}")
    data, svg = results.means_table(measure), b""
    if len(layout.panels) <= _MOST_PANELS:
        svg = save_figure(layout.draw(measure), data, figures / f"{stem}.svg")
    else:
        save_table(data, figures / f"{stem}.csv")
    save_table(results.differences_table(measure, key), figures / f"{stem}-paired.csv")

    means, differences = results.means(measure), results.differences(measure, key)
    scale, at = measure_named(measure).scale, results.position(key)
    decimals = _decimals(means.values(), scale)
    paired_decimals = max(decimals, _decimals(differences.values(), scale, digits=2))
    keys = [*(other for other in results.varied if other != key), key]
    rows = [
        {
            "case": results.texts(case, keys),
            "mean": _cell(means[case], scale, f",.{decimals}f"),
            "difference": _cell(differences[case], scale, f"+,.{paired_decimals}f")
            if case in differences
            else None,
        }
        for case in sorted(results.cases, key=lambda case: (case[:at], case[at + 1 :], case[at]))
    ]
    return {
        "key": key,
        "path": f"{_FIGURES}/{stem}",
        "image": b64encode(svg).decode(),
        "wide": len(layout.panels) > 1,
        "columns": keys,
        "rows": rows,
    }


def _common_row(name: str, mean: Interval) -> dict[str, Any]:
    measure = measure_named(name)
    whole = mean.mean.is_integer() and not mean.high > mean.low
    form = f",.{0 if whole else _decimals([mean], measure.scale)}f"
    return {"name": name, "label": measure.label, "mean": _cell(mean, measure.scale, form)}


def _decimals(intervals: Iterable[Interval], scale: int, digits: int = 4) -> int:
    """Return the decimal places that give the largest of the numbers `digits` significant ones."""
    sizes = [abs(each) * scale for found in intervals for each in found[:3] if abs(each) > 0]
    return max(0, digits - 1 - math.floor(math.log10(max(sizes)))) if sizes else 0


def _cell(found: Interval, scale: int, form: str) -> dict[str, Any]:
    """Return an interval as the page shows it, with its numbers in this format."""

    def text(number: float) -> str:
        if math.isnan(number):
            return ""
        return format(number * scale, form).replace("-", "−") if number else "0"

    return {
        "mean": text(found.mean),
        "low": text(found.low),
        "high": text(found.high),
        "runs": found.runs,
        "excludes_zero": found.low > 0 or found.high < 0,
    }
