import shutil

import pytest

from tests.support.command import cdna
from tests.support.hotspots import replayed, town
from tests.support.web import served


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("hotspots")
    replayed(town(folder, degrees=True), folder / "run")
    (shutil.copytree(folder / "run", folder / "begun") / "summary.json").unlink()
    (shutil.copytree(folder / "run", folder / "damaged") / "trace.npz").write_bytes(b"PK")
    return folder


@pytest.fixture(scope="module")
def api(folder):
    with served(folder / "run", folder / "begun", folder / "damaged") as api:
        yield api


@pytest.mark.parametrize("form", ["csv", "geojson"])
def test_the_routes_give_what_the_command_gives(api, folder, form):
    output = folder / f"hotspots.{form}"
    due = cdna("hotspots", folder / "run", "--count", 2, "--output", output, "--json").json
    assert api.get("/api/runs/run/hotspots", count=2) == due
    export = api.request("/api/runs/run/hotspots/export", params={"count": 2, "format": form})
    assert export.text == output.read_text()
    assert export.headers["Content-Disposition"].startswith("attachment")


@pytest.mark.parametrize(
    ("path", "status"),
    [
        ("run/hotspots?count=21", 422),
        ("run/hotspots?count=0", 422),
        ("run/hotspots/export?format=xlsx", 422),
        ("begun/hotspots", 404),
        ("damaged/hotspots", 409),
    ],
)
def test_a_question_with_no_answer_is_refused(api, path, status):
    assert api.get(f"/api/runs/{path}", status)["detail"]
