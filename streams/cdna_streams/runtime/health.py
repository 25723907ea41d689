"""The HTTP server for a worker's `/health` and `/metrics`."""

import json
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from http import HTTPStatus
from http.server import ThreadingHTTPServer

from prometheus_client import MetricsHandler

from cdna.errors import InputError
from cdna_streams.kafka.config import host_and_port


@contextmanager
def serve_health(listen: str, trouble: Callable[[], str | None]) -> Iterator[str]:
    """Serve `/health` and `/metrics` on a background thread, and yield the `HOST:PORT` in use.

    `trouble` returns why the worker is unhealthy, or None if it is healthy.
    """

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
                self.wfile.write(json.dumps({"ok": not found, "trouble": found}).encode())
            else:
                self.send_error(HTTPStatus.NOT_FOUND)

    host, port = host_and_port(listen)
    try:
        server = ThreadingHTTPServer((host, port), Handler)
    except OSError as error:
        raise InputError(f"`listen=`: {listen} cannot be used: {error.strerror}.") from None
    with server:
        threading.Thread(target=server.serve_forever, args=(0.1,), daemon=True).start()
        try:
            yield f"{host}:{server.server_port}"
        finally:
            server.shutdown()
