"""A served live market with short rounds, and what a device needs to use it over HTTP."""

import json
import secrets
from contextlib import contextmanager
from typing import NamedTuple

from cdna.identity.signing import EMBEDDED
from cdna_app.explorer.catalog import Catalog
from cdna_app.web.app import create_app
from cdna_app.web.live.markets import live_markets
from cdna_app.web.server import serving
from cdna_streams.clients.unsigned import DraftSigner
from tests.support.cluster import Cluster
from tests.support.web import Api

_SIGNER = DraftSigner(EMBEDDED, None)


def signed(market, *events):
    """Return what `cdna sign` makes of one user's events."""
    (message,) = _SIGNER.signed(json.dumps({"market": market, "events": events}), "a test")
    return message


def bid(user, **fields):
    return {"type": "bid", "user": user, "x": 0, "y": 0} | fields


def offer(user, **fields):
    return {"type": "offer", "user": user, "x": 90, "y": 0, "rounds": 60} | fields


def new_market():
    return secrets.token_hex(4)


class Event(NamedTuple):
    name: str
    data: dict
    id: str | None


class Stream:
    """Server-sent events, read as a browser reads them. It is open once it is made."""

    def __init__(self, response):
        assert response.status_code == 200, response.text
        assert response.headers["Content-Type"].startswith("text/event-stream")
        self.response, self.last_id = response, None
        self._lines = response.iter_lines(chunk_size=None, decode_unicode=True)

    def block(self):
        """Return the fields up to the next blank line, or None at the end of the stream."""
        fields = {}
        for line in self._lines:
            if not line:
                self.last_id = fields.get("id", self.last_id)
                return fields
            name, _, fields[name] = line.partition(": ")
        return None

    def __iter__(self):
        heartbeats = 0
        while fields := self.block():
            if "data" in fields:
                yield Event(fields["event"], json.loads(fields["data"]), self.last_id)
            else:
                heartbeats += 1
                assert heartbeats < 8, "waited in vain"

    def until(self, name, **fields):
        """Return the events up to and including the first that has this name and these fields."""
        events = []
        for event in self:
            events.append(event)
            if event.name == name and fields.items() <= event.data.items():
                return events
        raise AssertionError(f"the stream ended after {events}")

    def first(self, name, **fields):
        return self.until(name, **fields)[-1].data

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.response.close()


class LiveApi(Api):
    def post(self, body, topic="bids", status=202):
        answer = self.request(f"/api/live/{topic}", "POST", data=body)
        assert answer.status_code == status, answer.text
        return answer.json()

    def stream(self, path, last_id=None, **params):
        headers = {"Last-Event-ID": last_id}
        return Stream(
            self.request(f"/api/live/{path}", params=params, headers=headers, stream=True)
        )


@contextmanager
def served_live(config, *folders, health=()):
    """Serve the live markets that `config` names, and yield a `LiveApi`."""
    with (
        live_markets(config, health) as live,
        serving(create_app(Catalog(folders), live=live)) as url,
    ):
        yield LiveApi(url)


@contextmanager
def live_market(kafka, folder, *folders):
    """Run workers with rounds of a second, and serve them beside `folders`.

    Yields a `LiveApi` that also has the `cluster`. A bid is `api.post(signed("main", bid("ana")))`.
    """
    with Cluster(kafka, folder, "--round", 1) as cluster:
        cluster.start_all()
        with served_live(cluster.config, *folders) as api:
            api.cluster = cluster
            yield api
