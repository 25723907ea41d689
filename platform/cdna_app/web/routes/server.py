"""The route that describes the server itself."""

from fastapi import APIRouter, Request
from pydantic import BaseModel

from cdna_app.explorer import results
from cdna_app.web import limits
from cdna_app.web.live import limits as live_limits
from cdna_app.web.parameters import MOST_ITEMS

router = APIRouter(tags=["server"])


class Server(BaseModel):
    """What this server offers. `tiles` is the URL template of the map's background."""

    version: str
    live: bool
    tiles: str | None
    tile_credit: str | None
    limits: dict[str, int | float]


@router.get("/api/server")
async def server(request: Request) -> Server:
    """Return the server's version, its options and its limits."""
    state = request.app.state
    return Server(
        version=request.app.version,
        live=state.live is not None,
        tiles=state.tiles,
        tile_credit=state.tile_credit,
        limits={
            "page_items": MOST_ITEMS,
            "url_bytes": limits.MOST_URL_BYTES,
            "body_bytes": limits.MOST_BODY_BYTES,
            "connections": limits.MOST_CONNECTIONS,
            "request_s": limits.REQUEST_S,
            "stalled_s": limits.STALLED_S,
            "slow_jobs": results.MOST_RUNNING,
            "slow_requests": results.MOST_ASKING,
            **live_limits.stated(),
        },
    )
