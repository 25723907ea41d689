"""The manual's page on the HTTP API lists what the server has."""

import re
from pathlib import Path

from tests.support.web import served

PAGE = (Path(__file__).parents[3] / "docs" / "http.md").read_text()


def test_the_tables_have_every_route_and_the_true_limits():
    with served() as api:
        paths, limits = api.get("/openapi.json")["paths"], api.get("/api/server")["limits"]
    routes = {f"{method.upper()} {path}" for path, methods in paths.items() for method in methods}
    listed = re.findall(r"`((?:GET|POST) [^`]+)`", PAGE)
    assert {route.replace(" R", " /api/runs/{run}") for route in listed} == routes
    stated = dict(re.findall(r"^\| `(\w+)` \| ([\d,]+) \|", PAGE, re.MULTILINE))
    assert stated
    assert stated == {name: f"{limits[name]:,}" for name in stated}
