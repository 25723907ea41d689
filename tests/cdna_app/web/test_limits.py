import json
import socket
import threading
from contextlib import ExitStack, contextmanager
from itertools import repeat
from urllib.parse import urlsplit

import pytest
from fastapi import Request
from fastapi.responses import StreamingResponse

from cdna_app.explorer.catalog import Catalog
from cdna_app.web import limits
from cdna_app.web.app import create_app
from cdna_app.web.server import serving
from tests.support.command import wait_for
from tests.support.web import Api

abandoned = threading.Event()


@pytest.fixture(scope="module")
def api():
    app = create_app(Catalog())

    @app.post("/length")
    async def length(request: Request):
        return len(await request.body())

    @app.get("/endless")
    async def endless():
        async def chunks():
            try:
                for chunk in repeat(bytes(2**20), 10_000):
                    yield chunk
            finally:
                abandoned.set()

        return StreamingResponse(chunks())

    with serving(app) as url:
        yield Api(url)


@contextmanager
def connection(api, sent=b""):
    with socket.create_connection(("127.0.0.1", urlsplit(api.url).port), timeout=30) as opened:
        opened.sendall(sent)
        yield opened


@pytest.mark.parametrize("form", [bytes, lambda size: iter([bytes(size)])])
def test_a_body_over_the_stated_limit_is_refused_with_or_without_a_length(api, form):
    most = api.get("/api/server")["limits"]["body_bytes"]
    assert api.request("/length", "POST", data=form(most)).json() == most
    answer = api.request("/length", "POST", data=form(most + 1))
    assert answer.status_code == 413
    assert f"{most:,} bytes" in answer.json()["detail"]


def test_a_url_over_the_stated_limit_is_refused(api):
    most = api.get("/api/server")["limits"]["url_bytes"]
    assert f"{most:,} bytes" in api.get("/api/runs", 414, after="9" * most)["detail"]


def test_what_is_not_http_gets_an_error_of_the_usual_form(api):
    with connection(api, b"GET /\xff HTTP/1.1\r\n\r\n") as opened:
        head, _, body = opened.makefile("rb").read().partition(b"\r\n\r\n")
    assert head.startswith(b"HTTP/1.1 400")
    assert "not valid HTTP" in json.loads(body)["detail"]


@pytest.mark.parametrize(
    "sent",
    [
        b"",
        b"GET / HTTP/1.1\r\nHo",
        b"POST /length HTTP/1.1\r\nHost: localhost\r\nContent-Length: 9\r\n\r\n1",
    ],
)
def test_a_client_that_never_ends_its_request_is_dropped(api, monkeypatch, sent):
    monkeypatch.setattr(limits, "REQUEST_S", 0.1)
    with connection(api, sent) as opened:
        assert opened.recv(1) == b""


def test_a_client_that_stops_reading_is_dropped(api, monkeypatch):
    monkeypatch.setattr(limits, "STALLED_S", 0.05)
    with connection(api, b"GET /endless HTTP/1.1\r\nHost: localhost\r\n\r\n"):
        assert abandoned.wait(30)


def test_a_connection_too_many_is_refused_until_others_close(monkeypatch):
    monkeypatch.setattr(limits, "MOST_CONNECTIONS", 3)
    with serving(create_app(Catalog())) as url:
        with ExitStack() as held:
            for _ in range(3):
                held.enter_context(connection(Api(url)))
            assert "3 connections are open" in Api(url).get("/api/runs", 429)["detail"]
        wait_for(lambda: Api(url).request("/api/runs").ok)
