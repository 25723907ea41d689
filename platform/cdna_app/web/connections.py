"""An HTTP connection that a slow or silent client cannot hold for ever."""

import asyncio
from http import HTTPStatus

import h11
from uvicorn.protocols.http.h11_impl import H11Protocol

from cdna_app.web import limits
from cdna_app.web.errors import refusal


class Connection(H11Protocol):
    """Uvicorn's connection, which by itself limits only the pause between two requests."""

    _sending: asyncio.TimerHandle | None = None
    _reading: asyncio.TimerHandle | None = None

    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        """Refuse a connection that is one too many, and drop it if as many await a refusal."""
        super().connection_made(transport)
        if len(self.connections) > 2 * limits.MOST_CONNECTIONS:
            transport.abort()
        elif len(self.connections) > limits.MOST_CONNECTIONS:
            reason = f"{limits.MOST_CONNECTIONS} connections are open already. Ask again later."
            self.app = refusal(HTTPStatus.TOO_MANY_REQUESTS, reason, {"Connection": "close"})
        self._time_request()

    def connection_lost(self, exc: Exception | None) -> None:
        """Stop the timers."""
        super().connection_lost(exc)
        for timer in filter(None, (self._sending, self._reading)):
            timer.cancel()

    def handle_events(self) -> None:
        """Read what has arrived."""
        super().handle_events()
        self._time_request()

    def pause_writing(self) -> None:
        """Begin to wait for the client to read."""
        super().pause_writing()
        self._reading = self.loop.call_later(limits.STALLED_S, self.transport.abort)

    def resume_writing(self) -> None:
        """Stop waiting for the client to read."""
        super().resume_writing()
        if self._reading:
            self._reading.cancel()

    def shutdown(self) -> None:
        """Close at once when the server stops, since a stream of events would never end."""
        self.transport.abort()

    def send_400_response(self, msg: str) -> None:
        """Refuse what is not HTTP, in the form that all errors have."""
        if self.conn.our_state in (h11.IDLE, h11.SEND_RESPONSE):
            reason = "the request is not valid HTTP, or its URL and headers are too long."
            answer = refusal(HTTPStatus.BAD_REQUEST, reason, {"Connection": "close"})
            head = h11.Response(status_code=400, headers=answer.raw_headers, reason="Bad Request")
            for event in (head, h11.Data(bytes(answer.body)), h11.EndOfMessage()):
                self.transport.write(self.conn.send(event) or b"")
        if self.cycle:
            self.cycle.disconnected = True
        self.transport.close()

    def _time_request(self) -> None:
        """Keep a timer running for as long as the client owes a request, or the rest of one."""
        if self.conn.their_state in (h11.IDLE, h11.SEND_BODY):
            if self._sending is None:
                self._sending = self.loop.call_later(limits.REQUEST_S, self.transport.abort)
        elif self._sending:
            self._sending.cancel()
            self._sending = None
