"""Refusing requests that are too large.

FastAPI's `max_body_size` answers in plain text, and every error of this API is JSON.
"""

from http import HTTPStatus

from starlette.datastructures import Headers
from starlette.exceptions import HTTPException
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from cdna_app.web.errors import refusal
from cdna_app.web.limits import MOST_BODY_BYTES, MOST_URL_BYTES

_LONG_URL = f"the URL is longer than {MOST_URL_BYTES:,} bytes. Shorten it."
_LARGE_BODY = f"the body is larger than {MOST_BODY_BYTES:,} bytes. Send one message in a request."


class SizeLimits:
    """Middleware that bounds the length of a request's URL and of its body."""

    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        """Answer the request with a refusal, or pass it on and count its body as it is read."""
        app, received = self._app, 0

        async def receive_counted() -> Message:
            nonlocal received
            message = await receive()
            if (received := received + len(message.get("body", b""))) > MOST_BODY_BYTES:
                raise HTTPException(HTTPStatus.REQUEST_ENTITY_TOO_LARGE, _LARGE_BODY)
            return message

        if scope["type"] == "http":
            if len(scope["raw_path"]) + len(scope["query_string"]) > MOST_URL_BYTES:
                app = refusal(HTTPStatus.REQUEST_URI_TOO_LONG, _LONG_URL)
            elif int(Headers(scope=scope).get("content-length", 0)) > MOST_BODY_BYTES:
                app = refusal(HTTPStatus.REQUEST_ENTITY_TOO_LARGE, _LARGE_BODY)
        await app(scope, receive_counted, send)
