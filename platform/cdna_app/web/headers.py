"""The headers that tell a browser what the pages may do."""

import re

from starlette.datastructures import MutableHeaders
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from cdna.errors import InputError

_NOTHING_ELSE = "default-src 'none'; base-uri 'none'; frame-ancestors 'none'"
REPORT_POLICY = (
    f"sandbox allow-scripts allow-downloads; {_NOTHING_ELSE}; form-action 'none'; "
    "script-src 'unsafe-inline'; style-src 'unsafe-inline'; img-src data: blob:"
)
"""A report comes from a folder, so it runs in an origin of its own and can fetch nothing."""
_TILES = re.compile(r"(https?://[\w.-]+(:\d{1,5})?)/\S*", re.ASCII)


def page_policy(tiles: str | None) -> str:
    """Return the Content-Security-Policy of the pages, whose map may show these `tiles`."""
    images = "'self' data: blob:"
    if tiles is not None:
        url = _TILES.fullmatch(tiles)
        if not (url and all(f"{{{axis}}}" in tiles for axis in "zxy")):
            raise InputError(
                "`tiles=` must be a URL with {z}, {x} and {y} in its path, such as "
                "https://tiles.example.org/{z}/{x}/{y}.png."
            )
        images += f" {url[1]}"
    return (
        f"{_NOTHING_ELSE}; form-action 'self'; script-src 'self'; "
        f"style-src 'self' 'unsafe-inline'; img-src {images}; connect-src 'self'"
    )


class SecurityHeaders:
    """Middleware that adds each of these headers to every answer that lacks it."""

    def __init__(self, app: ASGIApp, *, policy: str) -> None:
        self._app = app
        self._headers = {
            "Content-Security-Policy": policy,
            "Cross-Origin-Resource-Policy": "same-origin",
            "Referrer-Policy": "strict-origin",  # Tile servers ask for the origin.
            "X-Content-Type-Options": "nosniff",
            "X-Frame-Options": "DENY",
        }

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        """Pass the request on, and amend its answer."""

        async def send_amended(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                for name, value in self._headers.items():
                    headers.setdefault(name, value)
                # Answers hold people's positions, which do not belong in a browser's cache.
                is_data = scope["path"].startswith("/api/")
                headers.setdefault("Cache-Control", "no-store" if is_data else "no-cache")
            await send(message)

        await self._app(scope, receive, send_amended)
