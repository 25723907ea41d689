"""What `cdna inspect` shows: how a trace was read, without replaying it."""

from typing import Any

import numpy as np

from cdna.documents.wording import plural
from cdna.model.units import iso_time
from cdna.settings import Settings
from cdna.simulation.assumptions import assumptions
from cdna.traces.trace import Trace


def inspection(trace: Trace, settings: Settings) -> dict[str, Any]:
    """Return a trace's counts, columns and extent, and what a replay would assume, as JSON data."""
    rows = trace.moving
    return {
        **trace.counts(),
        "files": [found._asdict() for found in trace.found],
        "markets": trace.markets,
        "start": iso_time(rows.start_ms.min() / 1000),
        "end": iso_time(rows.end_ms.max() / 1000),
        "area": _area(trace),
        "first_skipped": {reason.value: each.first for reason, each in trace.skipped.items()},
        "assumed": assumptions(trace, settings),
    }


def in_words(found: dict[str, Any]) -> list[tuple[str, str]]:
    """Turn the result of `inspection` into labelled lines for people to read."""
    facts = []
    for file in found["files"]:
        columns = (
            field if title == field else f'{field} from "{title}"'
            for field, title in file["columns"].items()
        )
        facts += [
            ("File", f"{file['file']}: {file['kind']}, as {file['format']}"),
            ("Columns", ", ".join(columns)),
        ]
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
    return facts + [("Assumed", sentence) for sentence in found["assumed"]]


def _area(trace: Trace) -> dict[str, Any] | None:
    """Return the extent of the positions within 100 km of their middle, or None if there are none.

    The limit is wider if it must be to include half of the positions.
    """
    rows = trace.moving
    places = np.stack([rows.x, rows.y])[:, ~np.isnan(rows.y)]
    if places.size == 0:
        return None
    distance_m = abs(places - np.median(places, axis=1, keepdims=True)).max(axis=0)
    width_m, height_m = np.ptp(
        places[:, distance_m <= max(100_000, np.median(distance_m))], axis=1
    ).tolist()
    return {"width_m": width_m, "height_m": height_m, "degrees": trace.degrees}
