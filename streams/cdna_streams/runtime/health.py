"""The HTTP server for a worker's `/health` and `/metrics`."""

import json
import socket
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from http import HTTPStatus
from http.server import ThreadingHTTPServer

from prometheus_client import MetricsHandler

from cdna.errors import InputError
from cdna_streams.kafka.config import host_and_port


@contextmanager
def serve_health(listen: str, role: str, trouble: Callable[[], str | None]) -> Iterator[str]:
    """Serve `/health` and `/metrics` on a background thread, and yield the `HOST:PORT` in use.

    `trouble` returns why the worker is unhealthy, or None if it is healthy. It is also called
    between requests, so that it can log an alarm while the worker's own thread is stuck.
    """
    host, port = host_and_port(listen)

    class Server(ThreadingHTTPServer):
        """A server for an IPv4 or an IPv6 address."""

        address_family = socket.AF_INET6 if ":" in host else socket.AF_INET

        def service_actions(self) -> None:
            """Look for trouble, several times a second."""
            trouble()

    class Handler(MetricsHandler):
        """Prometheus's request handler, extended with `/health`."""

        def do_GET(self) -> None:  # noqa: N802
            """Answer `/metrics` or `/health`, and any other path with 404."""
            path = self.path.partition("?")[0]
            if path == "/metrics":
                super().do_GET()
            elif path == "/health":
                found = trouble()
                self.send_response(HTTPStatus.SERVICE_UNAVAILABLE if found else HTTPStatus.OK)
                self.send_header("Content-Type", "application/json")
                self.end_headers()
                answer = {"ok": not found, "trouble": found, "role": role}
                self.wfile.write(json.dumps(answer).encode())
            else:
                self.send_error(HTTPStatus.NOT_FOUND)

    try:
        server = Server((host, port), Handler)
    except OSError as error:
        raise InputError(f"`listen=`: {listen} cannot be used: {error.strerror}.") from None
    with server:
        threading.Thread(target=server.serve_forever, args=(0.1,), daemon=True).start()
        try:
            yield f"{listen.rpartition(':')[0]}:{server.server_port}"
        finally:
            server.shutdown()
