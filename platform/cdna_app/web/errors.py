"""Turning errors into HTTP answers, each of the form `{"detail": text}`."""

import re
import sqlite3
from collections.abc import Mapping
from http import HTTPStatus
from typing import Any

from fastapi import FastAPI, Request
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse
from pydantic import BaseModel
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect

from cdna.documents.wording import printable, quoted
from cdna.errors import CdnaError, InputError, ServiceError
from cdna_app.explorer.catalog import Catalog
from cdna_app.explorer.errors import LimitError, NotFoundError
from cdna_app.web.parameters import parameters_of

_STATUS = {
    NotFoundError: HTTPStatus.NOT_FOUND,
    LimitError: HTTPStatus.TOO_MANY_REQUESTS,
    InputError: HTTPStatus.BAD_REQUEST,
    ServiceError: HTTPStatus.SERVICE_UNAVAILABLE,
    CdnaError: HTTPStatus.CONFLICT,
}
_ARGUMENT = re.compile(r"`([a-z_]+)=([^`]*)`")
_OPTION = re.compile(r"(?<![^\s(])--([a-z]+)\b")


class Error(BaseModel):
    """Why a request has no answer, and what to do about it."""

    detail: str


def refusal(status: int, reason: str, headers: Mapping[str, str] | None = None) -> JSONResponse:
    """Return the answer that refuses a request."""
    return JSONResponse({"detail": printable(reason)}, status, headers)


def handle_errors(app: FastAPI) -> None:
    """Make `app` answer each kind of error with its status."""

    @app.exception_handler(CdnaError)
    async def known(request: Request, error: CdnaError) -> JSONResponse:
        catalog: Catalog = app.state.catalog
        status = next(status for kind, status in _STATUS.items() if isinstance(error, kind))
        folders = tuple(str(entry.folder.path) for entry in catalog if entry.folder)
        if status == HTTPStatus.BAD_REQUEST and str(error).startswith(folders):
            status = HTTPStatus.CONFLICT  # The input that is at fault is a file, not the request.
        return refusal(status, _in_http_terms(catalog.redacted(str(error)), request))

    @app.exception_handler(OSError)
    @app.exception_handler(sqlite3.DatabaseError)
    async def unreadable(request: Request, error: Exception) -> JSONResponse:
        where = getattr(error, "filename", None) or "a file"
        cause = getattr(error, "strerror", None) or error
        return await known(request, CdnaError(f"{where} cannot be read: {cause}."))

    @app.exception_handler(RequestValidationError)
    async def invalid(_: Request, error: RequestValidationError) -> JSONResponse:
        return refusal(HTTPStatus.UNPROCESSABLE_ENTITY, " ".join(map(_worded, error.errors())))

    @app.exception_handler(HTTPException)
    async def refused(request: Request, error: HTTPException) -> JSONResponse:
        reason = str(error.detail)
        if reason == HTTPStatus(error.status_code).phrase:
            asked = f"{request.method} {quoted(request.scope['path'])}"
            reason = f"{asked}: {reason.lower()}. /openapi.json lists the routes."
        return refusal(error.status_code, reason, error.headers)

    @app.exception_handler(ClientDisconnect)
    async def abandoned(_: Request, __: ClientDisconnect) -> JSONResponse:
        return refusal(HTTPStatus.BAD_REQUEST, "the connection closed before the body's end.")

    @app.exception_handler(Exception)
    async def unforeseen(_: Request, __: Exception) -> JSONResponse:
        reason = "this is a bug in the server, whose standard error has the details."
        return refusal(HTTPStatus.INTERNAL_SERVER_ERROR, reason)


def _in_http_terms(message: str, request: Request) -> str:
    """Spell a keyword argument or a command's option as the route's parameter, if it has one."""
    own = parameters_of(request)

    def argument(found: re.Match[str]) -> str:
        name, value = found.groups()
        if name in own:
            return f"{name}={value}" if value else name
        return f"--{name.replace('_', '-')}" + (f" {value}" if value not in ("", "True") else "")

    message = _OPTION.sub(lambda found: found[1] if found[1] in own else found[0], message)
    return _ARGUMENT.sub(argument, message)


def _worded(problem: Mapping[str, Any]) -> str:
    """Word one of pydantic's complaints, as in `limit is "0". It should be at least 1.`"""
    place, *names = problem["loc"]
    name = ".".join(map(str, names)) or place
    if problem["type"] == "missing":
        return f"{name} is missing. Add it to the {place}."
    advice = re.sub("^(Input|String|Value) should", "It should", problem["msg"])
    advice = advice.removeprefix("Value error, ").partition(", unable to")[0]
    advice = advice.replace("less than or equal to", "at most")
    advice = advice.replace("greater than or equal to", "at least")
    return f"{name} is {quoted(problem.get('input'))}. {advice.rstrip('.')}."
