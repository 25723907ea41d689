"""Running the application on a socket."""

import logging
import os
import socket
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from ipaddress import ip_address

import uvicorn
from fastapi import FastAPI

from cdna.documents.wording import quoted
from cdna.errors import InputError, ServiceError
from cdna_app.web.access import LOOPBACK
from cdna_app.web.connections import Connection

_GRACE_S, _MOST_STOPPING_S, _POLL_S = 0.2, 3, 0.005


@contextmanager
def serving(app: FastAPI, host: str = LOOPBACK, port: int = 0) -> Iterator[str]:
    """Serve `app` on a background thread, and yield its URL. Port 0 takes a free one.

    The threads are daemons, so an answer that is still being computed never delays the exit.
    """
    config = uvicorn.Config(
        app,
        http=Connection,
        ws="none",
        log_config=None,
        log_level="error",
        access_log=False,  # A URL can hold the token, or a user's id.
        proxy_headers=False,
        server_header=False,
        timeout_graceful_shutdown=_GRACE_S,  # type: ignore[arg-type]
    )
    server, log = uvicorn.Server(config), logging.getLogger("uvicorn.error")

    def is_running(_: logging.LogRecord) -> bool:
        return not server.should_exit  # The requests that stopping cancels are no errors.

    with _listener(host, port) as listener:
        thread = threading.Thread(target=server.run, args=([listener],), daemon=True)
        log.addFilter(is_running)
        thread.start()
        try:
            while not server.started:
                thread.join(_POLL_S)
                if not thread.is_alive():
                    raise ServiceError("the HTTP server could not start.")
            yield _url(listener)
        finally:
            server.should_exit = True
            thread.join(_MOST_STOPPING_S)
            log.removeFilter(is_running)


def _listener(host: str, port: int) -> socket.socket:
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        listener = socket.create_server((host, port), family=family)
    except (OSError, TypeError) as error:
        number = getattr(error, "errno", None) or 0
        reason = os.strerror(number) if number > 0 else "No such address"
        raise InputError(
            f"cannot listen on port {port} of {quoted(host)}: {reason}. Check `host=`, or pass "
            "another `port=`; 0 takes a free one."
        ) from None
    # Without this, each answer on a reused connection waits 40 ms for an acknowledgement.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


def _url(listener: socket.socket) -> str:
    """Return a URL at which this machine reaches the socket."""
    host, port, *_ = listener.getsockname()
    if listener.family == socket.AF_INET6:
        return f"http://[{'::1' if ip_address(host).is_unspecified else host}]:{port}"
    return f"http://{LOOPBACK if ip_address(host).is_unspecified else host}:{port}"
