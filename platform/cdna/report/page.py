"""The report of one run, or of several side by side, as one HTML file that needs no network."""

import math
from collections.abc import Sequence
from datetime import datetime
from importlib.resources import files
from pathlib import Path
from typing import Any

from cdna.documents.atomic import write_text
from cdna.model.reasons import REASONS
from cdna.model.units import iso_time
from cdna.report.coordinates import MapCoordinates
from cdna.report.differences import TRACE, run_differences, shown_values
from cdna.report.frames import Frames
from cdna.report.render import render
from cdna.report.series import Series
from cdna.report.unserved import Unserved
from cdna.runs.archive import archived_rounds, round_numbers
from cdna.runs.folder import RunFolder
from cdna.runs.summary import Summary

_MOST_POINTS, _MOST_FRAMES = 600, 150


def write_report(runs: Sequence[tuple[RunFolder, Summary]], path: Path) -> None:
    """Write the report of these runs to `path`, with their data and Plotly embedded in it."""
    names = [folder.path.resolve().name for folder, _ in runs]
    if len(set(names)) < len(names):
        names = [str(folder.path) for folder, _ in runs]
    gathered = [_gather(name, *run) for name, run in zip(names, runs, strict=True)]
    plotly = files("plotly").joinpath("package_data/plotly.min.js").read_text(encoding="utf-8")
    differences = run_differences([folder for folder, _ in runs])
    page = render(
        "report.html",
        runs=gathered,
        differences=shown_values(differences),
        same_trace=TRACE not in differences,
        reasons=list(REASONS),
        plotly=plotly,
    )
    write_text(path, page)


def _gather(name: str, folder: RunFolder, summary: Summary) -> dict[str, Any]:
    """Read a run's archived rounds, and return all that the page shows of that run."""
    manifest, numbers = folder.manifest(), round_numbers(folder.rounds)
    settings, origin_s = manifest.settings, datetime.fromisoformat(summary.origin).timestamp()
    series, frames, unserved = Series(set(manifest.dishonest)), Frames(), Unserved()
    coordinates = MapCoordinates(manifest)
    per_point, per_frame = (math.ceil(len(numbers) / most) for most in (_MOST_POINTS, _MOST_FRAMES))

    def time(number: int) -> str:
        return iso_time(origin_s + number * settings.round_s).replace("T", " ").rstrip("Z")

    for count, (number, markets) in enumerate(archived_rounds(folder.rounds)):
        point = time(numbers[count - count % per_point])
        series.add(point, markets)
        unserved.add(point, markets)
        if count % per_frame == 0:
            frames.add(time(number), markets)
    return {
        "name": name,
        "summary": summary.to_dict(),
        "seed": settings.seed,
        "round_s": settings.round_s,
        "accounting": settings.market.accounting,
        "trust_model": settings.trust.model,
        # A sparse run gets evenly spaced points. On a true time axis, one outlying date would
        # squeeze all the others into a corner.
        "sparse": numbers[-1] - numbers[0] > 20 * len(numbers),
        **series.for_page(),
        **frames.for_page(coordinates),
        "unserved": unserved.for_page(coordinates),
        "in_degrees": coordinates.in_degrees,
    }
