"""Who may ask: the checks of a request's `Host`, `Origin` and token."""

import re
from contextlib import suppress
from hashlib import sha256
from hmac import compare_digest
from http import HTTPStatus
from ipaddress import ip_address

from starlette.datastructures import Headers
from starlette.requests import HTTPConnection
from starlette.responses import RedirectResponse, Response
from starlette.types import ASGIApp, Receive, Scope, Send

from cdna.errors import InputError
from cdna_app.web.errors import refusal

LOOPBACK = "127.0.0.1"
_HOST = re.compile(r"(?:\[(?P<ipv6>[0-9a-f:.]+)\]|(?P<name>[a-z0-9.-]+))(?::\d{1,5})?", re.ASCII)


def is_loopback(host: str) -> bool:
    """Return whether `host` can only mean this machine. No name is looked up."""
    with suppress(ValueError):
        return ip_address(host).is_loopback
    return host.lower() == "localhost"


def check_token(host: str, token: str | None) -> None:
    """Refuse a token that a header cannot carry, and the lack of one beyond loopback."""
    if token is None and not is_loopback(host):
        raise InputError(f"{host} is not a loopback address, so it needs a `token=`.")
    if token is not None and not re.fullmatch("[!-~]+", token):
        raise InputError("`token=` must be printable ASCII, with no spaces.")


class Access:
    """Middleware that lets a request through only if it comes from the server's own user."""

    def __init__(self, app: ASGIApp, *, host: str, token: str | None) -> None:
        self._app, self._on_loopback = app, is_loopback(host)
        # Digests have one length, so comparing them does not reveal the token's.
        self._digest = token and _digest(token)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        """Answer the request with a refusal, or pass it on."""
        answer = None
        if scope["type"] == "http":
            request = HTTPConnection(scope)
            answer = self._if_foreign(request.headers) or self._if_unknown(request)
        await (answer or self._app)(scope, receive, send)

    def _if_foreign(self, headers: Headers) -> Response | None:
        """Refuse what a page of another site has made a browser send."""
        host = headers.get("host", "").lower()
        named = _HOST.fullmatch(host)
        if self._on_loopback and not (named and is_loopback(named["ipv6"] or named["name"])):
            reason = "the Host header names another machine. Use localhost or 127.0.0.1."
            return refusal(HTTPStatus.FORBIDDEN, reason)
        origins = {origin.lower() for origin in headers.getlist("origin")}
        # An image or a script is fetched with no Origin. A link from another site may be followed.
        embedded = headers.get("sec-fetch-site") in ("cross-site", "same-site")
        if origins - {f"http://{host}", f"https://{host}"} or (
            embedded and headers.get("sec-fetch-dest") != "document"
        ):
            reason = "the request's Origin is another site. Only this server's own pages may ask."
            return refusal(HTTPStatus.FORBIDDEN, reason)
        return None

    def _if_unknown(self, request: HTTPConnection) -> Response | None:
        """Refuse a request that lacks the token, and trade a token in the URL for a cookie."""
        if not self._digest:
            return None
        # A browser shares cookies between the ports of a host, so each server names its own.
        cookie = f"cdna-{request.scope['server'][1]}"
        scheme, _, bearer = request.headers.get("authorization", "").partition(" ")
        if request.scope["path"] == "/" and "token" in request.query_params:
            if self._accepts(_digest(request.query_params["token"])):
                answer = RedirectResponse("/", HTTPStatus.SEE_OTHER)
                answer.set_cookie(cookie, self._digest, httponly=True, samesite="strict")
                return answer
        elif self._accepts(
            _digest(bearer.strip())
            if scheme.lower() == "bearer"
            else request.cookies.get(cookie, "")
        ):
            return None
        reason = 'the token is missing or wrong. Open /?token=T, or send "Authorization: Bearer T".'
        return refusal(HTTPStatus.UNAUTHORIZED, reason, {"WWW-Authenticate": "Bearer"})

    def _accepts(self, digest: str) -> bool:
        return compare_digest(digest.encode(), str(self._digest).encode())


def _digest(token: str) -> str:
    return sha256(token.encode()).hexdigest()
