"""Every route that /openapi.json lists is sent good and bad values, for every kind of folder."""

import random
import re
import shutil
from pathlib import Path
from urllib.parse import quote

import pytest

from tests.support.command import cdna
from tests.support.web import file_states, served, stored

pytestmark = pytest.mark.slow

BAD = [
    *("", "-1", "0", "1.5", "9" * 19, "9" * 400, "-" + "9" * 30, "nan", "inf", "1e999", "%00"),
    *("%FF%FE", "%ED%A0%80", "%C2%B2", "%0A", "%2E%2E%2F", "%27%22%25", "null", "true", "%5B%5D"),
    *("0001-01-01T00:00:00%2B23:59", "9999-12-31T23:59:59.9-23:59", "2026-02-30", "0x" + "f" * 64),
    *("nan,nan,nan,nan", "1,1,-1e308,1e308", "WzFd", "W1tdLHt9XQ", "e30", "main-" + "9" * 30),
]
TRIES = 2
"""How many of those each parameter gets, for each kind of folder."""
GOOD = {"n": "0", "trade": "main-1", "id": "main-1", "layer": "trades", "market": "main"}
GOOD |= {"at": "1970-01-01T00:00:00Z", "q": "1", "user": "1", "name": "a.svg"}


def operations(api):
    """Yield each GET route with its parameters, and the names of those that it needs."""
    for path, methods in api.get("/openapi.json")["paths"].items():
        if "get" in methods:
            given = methods["get"].get("parameters", [])
            yield path, [p["name"] for p in given], [p["name"] for p in given if p["required"]]


def faults(api, run, bad_values):
    """Ask each route once with good values, and with `bad_values()` for each of its parameters."""
    good = GOOD | {"run": run.name}
    if trades := api.request(f"/api/runs/{run.name}/trades?limit=1").json().get("items"):
        first = trades[0]
        good |= {"user": quote(first["buyer"]), "at": first["time"]}
    for path, names, needed in operations(api):
        sound = {name: good.get(name, "main-1") for name in needed}
        for values in (sound, *(sound | {name: bad} for name in names for bad in bad_values())):
            query = "&".join(f"{k}={v}" for k, v in values.items() if f"{{{k}}}" not in path)
            url = f"{path.format(**values)}?{query}"
            answer = api.request(url)
            is_worded = answer.ok or re.fullmatch(r'\{"detail":".+"\}', answer.text)
            # A summary is served as it is, and its notes can name the trace's path.
            hidden = run if answer.ok else run.parent
            if answer.status_code >= 500 or not is_worded or str(hidden) in answer.text:
                yield url[:150], answer.status_code, answer.text[:200]


def sample(kind, parent):
    if kind == "no-ledger":
        trace = Path(__file__).parents[2] / "stored" / "town.csv"
        cdna("replay", shutil.copy(trace, parent), "--ledger", "none", "--out", parent / kind)
        return parent / kind
    if kind == "recorder":
        (parent / kind).mkdir()
        shutil.copy(stored("run-3", parent) / "chain.sqlite", parent / kind)
        return parent / kind
    return stored(kind, parent)


@pytest.mark.parametrize(
    "kind", ["run-3", "run-1", "no-ledger", "unfinished-1", "recorder", "sweep-1"]
)
def test_no_request_gets_a_500_or_changes_the_folder(tmp_path, kind):
    run, chance = sample(kind, tmp_path), random.Random(kind)
    before = file_states(run)
    with served(run) as api:
        assert list(faults(api, run, lambda: chance.sample(BAD, TRIES))) == []
    assert file_states(run) == before


@pytest.mark.parametrize("kind", ["run-3", "sweep-1"])
def test_no_damage_to_a_served_folder_gets_a_500(tmp_path, kind):
    run, found = sample(kind, tmp_path), {}
    with served(run) as api:
        for file in sorted(run.iterdir()):
            whole = file.read_bytes()
            file.write_bytes(whole[: len(whole) // 2])
            found[file.name, "cut"] = list(faults(api, run, list))
            file.unlink()
            found[file.name, "deleted"] = list(faults(api, run, list))
            file.write_bytes(whole)
        shutil.rmtree(run)
        found["all", "deleted"] = list(faults(api, run, list))
    assert {damage: each for damage, each in found.items() if each} == {}
