"""What `cdna inspect` shows: how a trace was read, without replaying it."""

from typing import Any

import numpy as np

from cdna.documents.wording import plural
from cdna.model.units import iso_time
from cdna.settings import Settings
from cdna.simulation.assumptions import assumptions
from cdna.traces.trace import EXAMPLES_KEPT, Trace

_MOST_LAYOUTS = 10


def inspection(trace: Trace, settings: Settings) -> dict[str, Any]:
    """Return a trace's counts, columns and extent, and what a replay would assume, as JSON data."""
    first_ms, last_ms = trace.span_ms
    return {
        **trace.counts(),
        "files": [found._asdict() for found in trace.found],
        "markets": trace.markets,
        "start": iso_time(first_ms / 1000),
        "end": iso_time(last_ms / 1000),
        "area": _area(trace),
        "first_skipped": {reason.value: each.first for reason, each in trace.skipped.items()},
        "measured": trace.measured,
        "assumed": assumptions(trace, settings),
    }


def in_words(found: dict[str, Any]) -> list[tuple[str, str]]:
    """Turn the result of `inspection` into labelled lines for people to read."""
    facts = _files_in_words(found["files"])
    facts += [
        ("Rows", f"{found['rows_used']:,} of {found['rows_read']:,} used"),
        ("Users", f"{found['users']:,}, in {plural(len(found['markets']), 'market')}"),
        ("Time", f"{found['start']} to {found['end']}"),
    ]
    if area := found["area"]:
        km = f"{area['width_m'] / 1000:,.2f} by {area['height_m'] / 1000:,.2f} km"
        degrees = "; in all, latitude {0:g} to {2:g} and longitude {1:g} to {3:g}"
        bounds = degrees.format(*area["degrees"]) if area["degrees"] else ""
        facts.append(("Area", f"{km}, without far strays{bounds}"))
    for reason, count in found["rows_skipped"].items():
        first = found["first_skipped"][reason]
        facts.append(
            ("Skipped", f"{count:,} {reason}: {', '.join(first)}" + ", ..." * (count > len(first)))
        )
    facts += [("Measured", sentence) for sentence in found["measured"]]
    return facts + [("Assumed", sentence) for sentence in found["assumed"]]


def _files_in_words(files: list[dict[str, Any]]) -> list[tuple[str, str]]:
    """Say how each file was read. Many files that were read alike share their lines."""
    alike: dict[tuple[str, str], list[str]] = {}
    for file in files:
        columns = ", ".join(
            field if title == field else f'{field} from "{title}"'
            for field, title in file["columns"].items()
        )
        alike.setdefault((f"{file['kind']}, as {file['format']}", columns), []).append(file["file"])
    facts = []
    for (form, columns), names in list(alike.items())[:_MOST_LAYOUTS]:
        if len(names) > EXAMPLES_KEPT:
            facts.append(("Files", f"{len(names):,}, from {names[0]} to {names[-1]}: {form}"))
        else:
            facts += [("File", f"{name}: {form}") for name in names]
        facts.append(("Columns", columns))
    if others := sum(map(len, list(alike.values())[_MOST_LAYOUTS:])):
        facts.append(("Files", f"{others:,} more with other columns, which --json lists"))
    return facts


def _area(trace: Trace) -> dict[str, Any] | None:
    """Return the extent of the positions within 100 km of their middle, or None if there are none.

    The limit is wider if it must be to include half of the positions.
    """
    rows = trace.moving
    placed = ~np.isnan(rows.y)
    if not placed.any():
        return None
    distance_m = np.zeros(len(placed))
    for axis in (rows.x, rows.y):
        np.maximum(
            distance_m, abs(axis - np.median(axis[placed], overwrite_input=True)), out=distance_m
        )
    near = distance_m <= max(100_000, np.median(distance_m[placed], overwrite_input=True))
    width_m, height_m = (float(np.ptp(axis[near])) for axis in (rows.x, rows.y))
    return {"width_m": width_m, "height_m": height_m, "degrees": trace.degrees}
