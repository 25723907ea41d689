"""The routes of the live markets."""

import asyncio
from collections.abc import AsyncIterator
from http import HTTPStatus
from typing import TYPE_CHECKING, Annotated, Any

from fastapi import APIRouter, Depends, Header, HTTPException, Path, Query, Request
from fastapi.responses import StreamingResponse

from cdna.model.events import DEFAULT_MARKET, MAX_MARKET_LENGTH, Refusal, RefusedError
from cdna.model.ranges import MAX_ID_LENGTH
from cdna_app.explorer.errors import NotFoundError
from cdna_app.web.live.answers import Health, Markets, Posted
from cdna_app.web.parameters import ServedCatalog
from cdna_streams.wire.topics import Topic

if TYPE_CHECKING:  # A server without a broker must not load Kafka's client.
    from cdna_app.web.live.markets import LiveMarkets

router = APIRouter(prefix="/api/live", tags=["live"])

_STATUS = {
    Refusal.OVERSIZED: HTTPStatus.REQUEST_ENTITY_TOO_LARGE,
    Refusal.NOT_ALLOWED: HTTPStatus.FORBIDDEN,
}
_POST: dict[str, Any] = {
    "status_code": HTTPStatus.ACCEPTED,
    "openapi_extra": {
        "requestBody": {
            "description": "One signed message, as cdna sign prints it.",
            "required": True,
            "content": {"application/json": {"schema": {"type": "object"}}},
        }
    },
}


class EventStream(StreamingResponse):
    """Server-sent events that are already framed."""

    media_type = "text/event-stream"

    def __init__(self, frames: AsyncIterator[bytes], status_code: int = 200) -> None:
        super().__init__(
            frames, status_code, {"Cache-Control": "no-cache", "X-Accel-Buffering": "no"}
        )


def _live(request: Request) -> "LiveMarkets":
    live: LiveMarkets | None = request.app.state.live
    if live is None:
        raise NotFoundError("no live markets are served. Start cdna serve with --kafka HOST:PORT.")
    return live


async def _place(request: Request) -> AsyncIterator[asyncio.Event]:
    with _live(request).streams.place() as news:
        yield news


News = Annotated[asyncio.Event, Depends(_place)]
MarketInPath = Annotated[str, Path(max_length=MAX_MARKET_LENGTH)]
MarketInQuery = Annotated[str, Query(min_length=1, max_length=MAX_MARKET_LENGTH)]
User = Annotated[
    str | None, Query(min_length=1, max_length=MAX_ID_LENGTH, description="An id or an address.")
]
LastId = Annotated[str | None, Header(alias="Last-Event-ID", max_length=100)]


@router.get("")
def markets(request: Request, catalog: ServedCatalog) -> Markets:
    """List the live markets, each with its last round."""
    return _live(request).markets(catalog)


@router.get("/health")
async def health(request: Request) -> Health:
    """Say whether Kafka and each kind of worker are well. The status is 200 either way."""
    return await _live(request).health.current()


@router.post("/bids", **_POST)
async def post_bids(request: Request) -> Posted:
    """Send orders, withdrawals, registrations or channel changes to a live market."""
    return await _post(request, Topic.BIDS)


@router.post("/reports", **_POST)
async def post_reports(request: Request) -> Posted:
    """Send reports on trades to a live market."""
    return await _post(request, Topic.REPORTS)


@router.get("/{market}/events", response_class=EventStream)
async def events(
    request: Request, news: News, market: MarketInPath, user: User = None, last_id: LastId = None
) -> EventStream:
    """Follow a market's `match`, `unmatched`, `score` and `rejection` events, or one user's."""
    return EventStream(_live(request).streams.events(news, market, user, last_id))


@router.get("/events", response_class=EventStream)
async def events_of_any_market(
    request: Request,
    news: News,
    market: MarketInQuery = DEFAULT_MARKET,
    user: User = None,
    last_id: LastId = None,
) -> EventStream:
    """Follow the events of a market whose name cannot stand in a path."""
    return await events(request, news, market, user, last_id)


@router.get("/{market}/rounds", response_class=EventStream)
async def rounds(
    request: Request, news: News, market: MarketInPath, last_id: LastId = None
) -> EventStream:
    """Get a `round` event for each of a market's recent rounds, and then for each as it closes."""
    return EventStream(_live(request).streams.rounds(news, market, last_id))


@router.get("/rounds", response_class=EventStream)
async def rounds_of_any_market(
    request: Request, news: News, market: MarketInQuery = DEFAULT_MARKET, last_id: LastId = None
) -> EventStream:
    """Follow the rounds of a market whose name cannot stand in a path."""
    return await rounds(request, news, market, last_id)


async def _post(request: Request, topic: Topic) -> Posted:
    try:
        return await _live(request).post(topic, request.body)
    except RefusedError as refused:
        status = _STATUS.get(refused.reason, HTTPStatus.BAD_REQUEST)
        raise HTTPException(status, f"{refused}.") from None
