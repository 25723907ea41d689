"""The routes that list what is served, and give a run's summary or a sweep's results."""

from typing import Any

from fastapi import APIRouter
from fastapi.responses import FileResponse, HTMLResponse, JSONResponse
from pydantic import BaseModel

from cdna.documents.reading import read_json
from cdna.documents.wording import printable, quoted
from cdna.errors import CdnaError
from cdna.runs.summary import Summary
from cdna_app.explorer.catalog import Catalog, Entry, Kind, State
from cdna_app.explorer.database import open_database
from cdna_app.explorer.errors import NotFoundError
from cdna_app.explorer.figures import totals
from cdna_app.web.headers import REPORT_POLICY
from cdna_app.web.models import model_of
from cdna_app.web.numbered import page_of
from cdna_app.web.parameters import (
    DEFAULT_ITEMS,
    RUN,
    After,
    Limit,
    Page,
    ServedCatalog,
    ServedEntry,
    SlowResults,
)

router = APIRouter(tags=["runs"])


class Listed(BaseModel):
    """A run, a sweep or a ledger. `problem` says why it cannot be read now."""

    name: str
    kind: Kind
    state: State
    scheme: str | None = None
    users: int | None = None
    trades: int | None = None
    offload_share: float | None = None
    runs: int | None = None
    problem: str | None = None


class SweepOverview(BaseModel):
    """What a sweep varies, and how many of its `runs` are `done`, of which some `failed`."""

    vary: dict[str, list[Any]]
    seeds: list[int]
    runs: int
    done: int
    failed: int
    settings: dict[str, Any]


class Totals(BaseModel):
    """What a ledger, or a run that is not finished, has recorded so far."""

    users: int
    rounds: int
    trades: int
    volume_gb: float
    delivered_gb: float
    mean_price: float | None
    net: dict[str, float]


class Estimate(BaseModel):
    """A mean over seeds, and half of its 95% confidence interval, which needs two runs."""

    mean: float | None
    margin: float | None


class CaseEstimates(BaseModel):
    """The estimates for one combination of the varied settings, from its `runs` that ended well."""

    case: dict[str, Any]
    runs: int
    measures: dict[str, Estimate]


@router.get("/api/runs", response_model=Page[Listed])
def runs(catalog: ServedCatalog, limit: Limit = DEFAULT_ITEMS, after: After = None) -> Any:
    """List the runs, sweeps and ledgers. No chain is read for this."""
    page = page_of(list(catalog), limit, after)
    return page | {"items": [_listed(entry, catalog) for entry in page["items"]]}


@router.get(RUN, response_model=model_of(Summary) | SweepOverview | Totals)
def summary(entry: ServedEntry, results: SlowResults) -> JSONResponse:
    """Return a finished run's `summary.json`, a sweep's progress, or else the totals so far."""
    if entry.kind == "sweep":
        return JSONResponse(results.get(entry, "overview", entry.sweep.overview))
    if (replay := entry.source.replay) and replay.finished:
        replay.summary()  # This validates it. The file itself lacks the fields of later releases.
        return JSONResponse(read_json(replay.path / "summary.json"))
    with open_database(entry) as db:
        return JSONResponse(totals(db))


@router.get(f"{RUN}/results", response_model=Page[dict[str, Any]])
def sweep_results(
    entry: ServedEntry, results: SlowResults, limit: Limit = DEFAULT_ITEMS, after: After = None
) -> Any:
    """List the rows of a sweep's `results.csv`, or those that are known so far."""
    return page_of(results.get(entry, "rows", entry.sweep.rows), limit, after)


@router.get(f"{RUN}/estimates", response_model=Page[CaseEstimates])
def sweep_estimates(
    entry: ServedEntry, results: SlowResults, limit: Limit = DEFAULT_ITEMS, after: After = None
) -> Any:
    """List each case of a sweep with the means of its measures."""
    return page_of(results.get(entry, "estimates", entry.sweep.estimates), limit, after)


@router.get(f"{RUN}/report", response_class=HTMLResponse)
def report(entry: ServedEntry) -> FileResponse:
    """Return the folder's `report.html`, in a sandbox."""
    return _sandboxed(entry, "report.html")


@router.get(f"{RUN}/figures/{{name}}", response_class=FileResponse)
def figure(entry: ServedEntry, name: str) -> FileResponse:
    """Return a figure or a table that a sweep's report links to."""
    if name not in {path.name for path in entry.sweep.path.glob("figures/*")}:
        raise NotFoundError(f"{quoted(entry.name)} has no figure {quoted(name)}.")
    return _sandboxed(entry, f"figures/{name}")


def _sandboxed(entry: Entry, name: str) -> FileResponse:
    if not (entry.folder and (entry.folder.path / name).is_file()):
        raise NotFoundError(f"{quoted(entry.name)} has no {name}.")
    if not (path := (entry.folder.path / name).resolve()).is_relative_to(entry.folder.path):
        raise NotFoundError(f"{name} of {quoted(entry.name)} is a link out of its folder.")
    path.open("rb").close()  # A file that cannot be read must fail before the answer begins.
    return FileResponse(path, headers={"Content-Security-Policy": REPORT_POLICY})


def _listed(entry: Entry, catalog: Catalog) -> Listed:
    try:
        figures = _figures(entry)
    except (CdnaError, OSError) as error:
        figures = {"problem": printable(catalog.redacted(str(error)))}
    return Listed(name=entry.name, kind=entry.kind, state=entry.state, **figures)


def _figures(entry: Entry) -> dict[str, Any]:
    if entry.kind == "sweep":
        manifest = entry.sweep.manifest()
        scheme = None if "scheme" in manifest.vary else manifest.settings.scheme
        return {"scheme": scheme, "runs": entry.sweep.planned}
    if (replay := entry.source.replay) is None:
        if entry.folder and not any(path.exists() for path in entry.folder.own_files()):
            return {"problem": "its folder is gone, or is empty."}
        return {}
    if not replay.finished:
        begun = replay.manifest()
        return {"scheme": begun.settings.scheme, "users": len(begun.users)}
    ended = replay.summary()
    return {name: getattr(ended, name) for name in ("scheme", "users", "trades", "offload_share")}
