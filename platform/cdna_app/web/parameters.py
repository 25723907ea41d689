"""The parameters that several routes take, and the form of a list."""

from typing import Annotated, Generic, TypeVar

from fastapi import Depends, Query, Request
from fastapi.dependencies.utils import get_flat_params
from fastapi.routing import APIRoute
from pydantic import BaseModel

from cdna.documents.wording import quoted, suggestion
from cdna.errors import InputError
from cdna_app.explorer.catalog import Catalog, Entry
from cdna_app.explorer.results import Results

T = TypeVar("T")
RUN = "/api/runs/{run}"
DEFAULT_ITEMS, MOST_ITEMS = 100, 1000


class Page(BaseModel, Generic[T]):
    """A part of a list. Pass `next` as `after` to get the next part. It is null at the end."""

    items: list[T]
    next: str | None = None


async def _catalog(request: Request) -> Catalog:
    catalog: Catalog = request.app.state.catalog
    return catalog


ServedCatalog = Annotated[Catalog, Depends(_catalog)]


async def _entry(run: str, catalog: ServedCatalog) -> Entry:
    return catalog.named(run)


async def _results(catalog: ServedCatalog) -> Results:
    return catalog.results


ServedEntry = Annotated[Entry, Depends(_entry)]
SlowResults = Annotated[Results, Depends(_results)]
Limit = Annotated[int, Query(ge=1, le=MOST_ITEMS, description="The most items to return.")]
After = Annotated[str | None, Query(max_length=2000, description="The `next` of the last page.")]


def parameters_of(request: Request) -> list[str]:
    """Return the names of the parameters that the request's route takes, but for its path's."""
    route = request.scope.get("route")
    fields = get_flat_params(route.dependant) if isinstance(route, APIRoute) else []
    return [field.alias for field in fields if field.alias not in request.path_params]


async def check_parameters(request: Request) -> None:
    """Refuse a parameter that is unknown or repeated. Ignoring it would give a wrong answer."""
    known = parameters_of(request)
    for name in request.query_params:
        if name not in known:
            advice = suggestion(name, known) if known else "This route takes none."
            raise InputError(f"unknown parameter {quoted(name)}. {advice}")
        if len(request.query_params.getlist(name)) > 1:
            raise InputError(f"{name} is given more than once. Keep one.")
