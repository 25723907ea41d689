"""Writing hotspots as a file that `--sellers` reads."""

import io
import json
from collections.abc import Callable

from cdna.documents.spreadsheets import write_csv
from cdna.hotspots.suggestions import Suggestions

_AXES = {"degrees": ("lon", "lat"), "metres": ("x (m)", "y (m)")}


def as_csv(suggestions: Suggestions) -> str:
    """Return a table with a row for each hotspot."""
    columns = ["id", *_AXES[suggestions.coordinates_are], "unserved_gb", "added_gb"]
    rows = (
        (each.id, *each.position, each.unserved_gb, each.added_gb) for each in suggestions.hotspots
    )
    write_csv(text := io.StringIO(), columns, rows)
    return text.getvalue()


def as_geojson(suggestions: Suggestions) -> str:
    """Return a collection with a point for each hotspot."""
    features = [
        {
            "type": "Feature",
            "geometry": {"type": "Point", "coordinates": position},
            "properties": {"id": id_, "unserved_gb": unserved_gb, "added_gb": added_gb},
        }
        for id_, position, unserved_gb, added_gb in suggestions.hotspots
    ]
    collection = {"type": "FeatureCollection", "coordinates_are": suggestions.coordinates_are}
    return json.dumps(collection | {"features": features}, indent=2) + "\n"


WRITERS: dict[str, Callable[[Suggestions], str]] = {"csv": as_csv, "geojson": as_geojson}
