"""Putting the routes together into one application."""

from importlib.metadata import version

from fastapi import APIRouter, Depends, FastAPI
from fastapi.staticfiles import StaticFiles

from cdna_app.explorer.catalog import Catalog
from cdna_app.web.access import LOOPBACK, Access, check_token
from cdna_app.web.errors import Error, handle_errors
from cdna_app.web.headers import SecurityHeaders, page_policy
from cdna_app.web.live import router as live_router
from cdna_app.web.parameters import check_parameters
from cdna_app.web.routes import data, hotspots, pages, proofs, runs, server, trust
from cdna_app.web.sizes import SizeLimits

_API: tuple[APIRouter, ...] = (
    server.router,
    runs.router,
    proofs.router,
    trust.router,
    hotspots.router,
    data.router,
    live_router,
)


def create_app(
    catalog: Catalog,
    *,
    live: object = None,
    host: str = LOOPBACK,
    token: str | None = None,
    tiles: str | None = None,
    tile_credit: str | None = None,
) -> FastAPI:
    """Return the application that serves `catalog`, and the `live` markets if there are any.

    Args:
        catalog: the runs, sweeps and ledgers.
        live: the value of `live_markets`.
        host: the address that it will listen on. Any but loopback needs a `token`.
        token: what every request must carry.
        tiles: the URL template of the map's background.
        tile_credit: the attribution that the map shows for those tiles.
    """
    check_token(host, token)
    app = FastAPI(
        title="CDNA Market",
        version=version("cdna-market"),
        docs_url=None,  # Both of these pages load their scripts from another site.
        redoc_url=None,
        redirect_slashes=False,
        responses={"4XX": {"model": Error}, 503: {"model": Error}},
        telemetry={"tracing": False, "metrics": False, "logs": False, "auto_configure": False},
    )
    app.state.catalog, app.state.live = catalog, live
    app.state.tiles, app.state.tile_credit = tiles, tile_credit
    handle_errors(app)
    # The last of these is the first to see a request.
    app.add_middleware(SizeLimits)
    app.add_middleware(Access, host=host, token=token)
    app.add_middleware(SecurityHeaders, policy=page_policy(tiles))
    for router in _API:
        app.include_router(router, dependencies=[Depends(check_parameters)])
    app.include_router(pages.router)
    app.mount("/static", StaticFiles(directory=pages.STATIC))
    return app
