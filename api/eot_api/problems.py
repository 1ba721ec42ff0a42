"""Every error as an RFC 9457 problem document."""

import logging
from collections.abc import Mapping
from http import HTTPStatus
from math import ceil
from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from pydantic import ConfigDict, Field
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect

from eot_services.errors import (
    ConflictError,
    IdempotencyError,
    NotFoundError,
    QuotaError,
    StoreFormatError,
    UnavailableError,
)
from eot_services.intake.validation import MOST_FAULTS, Fault, restate
from eot_services.reading import TooLargeError
from eotcore import InputError
from eotcore.result import Record

log = logging.getLogger(__name__)

MEDIA_TYPE = "application/problem+json"
_PLACES = ("sample", "row", "column", "option", "errors")
# Python renamed these two phrases in 3.13; the answer should not depend on the interpreter.
_TITLES = {413: "Content Too Large", 422: "Unprocessable Content"}
_ROUTING = {
    "Not Found": "There is no such path. /docs lists the routes.",
    "Method Not Allowed": "This path does not take that method. /docs lists the routes.",
}
_STATUSES: dict[type[Exception], int] = {  # A subclass stands before its base.
    TooLargeError: 413,
    InputError: 422,
    IdempotencyError: 422,
    NotFoundError: 404,
    ConflictError: 409,
    QuotaError: 429,
    StoreFormatError: 503,
    UnavailableError: 503,
}


class ProblemDocument(Record):
    """An RFC 9457 problem document."""

    model_config = ConfigDict(title="Problem")

    type: str
    title: str
    status: int
    detail: str
    """The cause and the remedy."""
    code: str
    """A stable name for the kind of error."""
    sample: str | None = None
    row: int | None = None
    """Counts data rows from 1."""
    column: str | None = None
    option: str | None = None
    errors: list[Fault] | None = Field(default=None, max_length=MOST_FAULTS)


class ApiError(HTTPException):
    """A refusal that belongs to HTTP itself."""

    def __init__(
        self, status: int, code: str, detail: str, headers: Mapping[str, str] | None = None
    ) -> None:
        super().__init__(status, detail, headers)
        self.code = code


def _title(status: int) -> str:
    return _TITLES.get(status) or HTTPStatus(status).phrase


def make_problem(status: int, code: str, detail: str, **places: Any) -> ProblemDocument:
    return ProblemDocument(
        type=f"urn:eot:problem:{code}",
        title=_title(status),
        status=status,
        detail=detail,
        code=code,
        **places,
    )


def describe(error: Exception) -> ProblemDocument | None:
    """The problem document for an expected error, and None for a bug."""
    if isinstance(error, RequestValidationError):
        error = restate(error.errors())
    if isinstance(error, HTTPException):
        code = getattr(error, "code", None) or _title(error.status_code).lower().replace(" ", "_")
        return make_problem(error.status_code, code, _ROUTING.get(error.detail, error.detail))
    if isinstance(error, ClientDisconnect):
        return make_problem(400, "incomplete_body", "The connection closed before the body ended.")
    for kind, status in _STATUSES.items():
        if isinstance(error, kind):
            places = {name: getattr(error, name, None) for name in _PLACES}
            return make_problem(status, getattr(error, "code", "error"), str(error), **places)
    return None


def respond(error: Exception) -> Response:
    """The answer to a request that raised ``error``."""
    problem = describe(error) or make_problem(
        500, "internal_error", "The service hit a bug. Its log has the details."
    )
    headers = dict(getattr(error, "headers", None) or {})
    if problem.status in (429, 503):
        headers.setdefault("Retry-After", str(max(1, ceil(getattr(error, "retry_after", 5)))))
    return Response(problem.model_dump_json(exclude_none=True), problem.status, headers, MEDIA_TYPE)


def install(app: FastAPI) -> None:
    async def expected(_: Request, error: Exception) -> Response:
        return respond(error)

    async def unexpected(request: Request, error: Exception) -> Response:
        log.error("request failed", extra={"method": request.method, "path": request.url.path})
        return respond(error)

    for kind in (HTTPException, RequestValidationError, ClientDisconnect, *_STATUSES):
        app.add_exception_handler(kind, expected)
    app.add_exception_handler(Exception, unexpected)
