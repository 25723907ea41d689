"""The routes of the map's layers."""

from collections.abc import Iterator
from itertools import chain, islice
from typing import Annotated
from urllib.parse import quote

import msgspec
from fastapi import APIRouter, Query, Response
from fastapi.responses import StreamingResponse

from cdna_app.explorer.about import archive_of, coordinates_of
from cdna_app.explorer.catalog import Entry
from cdna_app.explorer.database import open_database
from cdna_app.explorer.layers import LayerName, box_of, features
from cdna_app.explorer.selection import Selection
from cdna_app.web.data_models import Layer
from cdna_app.web.data_parameters import Period
from cdna_app.web.parameters import RUN, ServedEntry

DEFAULT_FEATURES, MOST_FEATURES = 5000, 20_000
_FEATURES_AT_ONCE = 2000

router = APIRouter()


@router.get(f"{RUN}/map/{{layer}}", response_model=Layer)
def map_layer(
    entry: ServedEntry,
    layer: LayerName,
    period: Period,
    bbox: Annotated[str | None, Query(description="west,south,east,north")] = None,
    limit: Annotated[int, Query(ge=1, le=MOST_FEATURES)] = DEFAULT_FEATURES,
) -> Response:
    """Return a layer's largest features. Rows with the same users and positions make one."""
    content = b"".join(_collection(entry, layer, period, bbox, limit))
    return Response(content, media_type="application/json")


@router.get(f"{RUN}/map/{{layer}}/export", response_model=Layer)
def export_layer(entry: ServedEntry, layer: LayerName, period: Period) -> Response:
    """Return all of a layer's features, as a file to save."""
    chunks = _collection(entry, layer, period)
    first = next(chunks)  # An error must be raised before the answer begins.
    name = quote(f"{entry.name}-{layer}.geojson", safe="", errors="replace")
    disposition = f"attachment; filename=\"{name}\"; filename*=UTF-8''{name}"
    return StreamingResponse(
        chain([first], chunks),
        media_type="application/geo+json",
        headers={"Content-Disposition": disposition},
    )


def _collection(
    entry: Entry, layer: LayerName, period: Selection, bbox: str | None = None, limit: int = -1
) -> Iterator[bytes]:
    """Yield the JSON of a FeatureCollection in pieces."""
    with open_database(entry) as db:
        archive_of(entry, db)
        coordinates = coordinates_of(db)
        box = None if bbox is None else box_of(bbox, coordinates == "degrees")
        total, found = features(db, layer, period, box, limit)
        head = {"type": "FeatureCollection", "coordinates_are": coordinates, "total": total}
        yield msgspec.json.encode(head | {"truncated": 0 <= limit < total, "features": []})[:-2]
        comma = b""
        while some := list(islice(found, _FEATURES_AT_ONCE)):
            yield comma + msgspec.json.encode(some)[1:-1]
            comma = b","
        yield b"]}"
