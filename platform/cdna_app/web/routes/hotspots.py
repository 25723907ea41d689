"""The routes that suggest where to add hotspots."""

from typing import Annotated, Any, Literal

from fastapi import APIRouter, Query, Response

from cdna.documents.wording import quoted
from cdna.hotspots.export import WRITERS
from cdna.hotspots.suggestions import Suggestions, suggest
from cdna_app.explorer.errors import NotFoundError
from cdna_app.web.parameters import RUN, ServedEntry, SlowResults

router = APIRouter(prefix=RUN, tags=["hotspots"])

MOST_HOTSPOTS = 20
_MEDIA_TYPES = {"csv": "text/csv", "geojson": "application/geo+json"}
Count = Annotated[int, Query(ge=1, le=MOST_HOTSPOTS, description="How many places to find.")]


def _suggestions(entry: ServedEntry, results: SlowResults, count: int) -> Suggestions:
    folder = entry.source.replay
    if folder is None:
        raise NotFoundError(f"{quoted(entry.name)} is a ledger, which keeps no positions.")
    if not folder.finished:
        raise NotFoundError(f"{quoted(entry.name)} is not finished. Ask again when it is.")
    return results.get(entry, ("hotspots", count), lambda: suggest(folder, count))


@router.get("/hotspots")
def hotspots(entry: ServedEntry, results: SlowResults, count: Count = 5) -> dict[str, Any]:
    """Find where new hotspots would serve the most unserved demand. It takes several replays."""
    return _suggestions(entry, results, count).to_dict()


@router.get("/hotspots/export")
def export_hotspots(
    entry: ServedEntry,
    results: SlowResults,
    count: Count = 5,
    format: Literal["csv", "geojson"] = "csv",
) -> Response:
    """Download the hotspots as a file that `--sellers` reads."""
    text = WRITERS[format](_suggestions(entry, results, count))
    headers = {"Content-Disposition": f'attachment; filename="hotspots.{format}"'}
    return Response(text, headers=headers, media_type=_MEDIA_TYPES[format])
