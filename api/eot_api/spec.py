"""The OpenAPI document: what FastAPI derives, with the bodies and errors that it cannot see."""

import json
from typing import Any

from fastapi import FastAPI
from pydantic import BaseModel
from pydantic.json_schema import models_json_schema

from eot_api.examples import Examples
from eot_api.problems import MEDIA_TYPE, ProblemDocument
from eot_api.schemas import BatchRequest, MonitorRequest, TestRequest, WindowRequest

Responses = dict[int | str, dict[str, Any]]

DESCRIPTION = """\
Two-sample testing as a service, by entropic optimal transport maps: did the distribution change,
by how much, in what way, and in which columns.

Every error is an RFC 9457 problem document whose `detail` names the cause and the remedy."""

_SCHEMAS = "#/components/schemas/"
_UNSEEN = (TestRequest, BatchRequest, MonitorRequest, WindowRequest, ProblemDocument)
_LOCATION = {"Location": {"description": "The resource's path.", "schema": {"type": "string"}}}
_RETRY_AFTER = {"Retry-After": {"description": "Seconds to wait.", "schema": {"type": "integer"}}}
_REFUSALS = {
    400: "The body is malformed, or the Host header is not this service's.",
    401: "The API key is missing or not known.",
    403: "The request came from another site's page.",
    404: "There is no such resource, or it belongs to another key.",
    409: "The job or the monitor is not in a state that allows this.",
    413: "The body is over a size limit.",
    422: "A sample, option or parameter is invalid, or the test would cost too much.",
    429: "The key is at one of its limits.",
    503: "The service cannot take this now.",
}


def refusals(*statuses: int) -> Responses:
    content = {MEDIA_TYPE: {"schema": {"$ref": f"{_SCHEMAS}Problem"}}}
    return {
        status: {"description": _REFUSALS[status], "content": content}
        | ({"headers": _RETRY_AFTER} if status in (429, 503) else {})
        for status in statuses
    }


def accepted(model: type[BaseModel]) -> Responses:
    return {
        200: {"description": "Accepted, and already ended.", "model": model, "headers": _LOCATION},
        202: {"description": "Accepted.", "headers": _LOCATION},
    }


def still_running(model: type[BaseModel]) -> Responses:
    return {202: {"description": "Accepted, and not ended.", "model": model, "headers": _LOCATION}}


def created() -> Responses:
    return {201: {"description": "Created.", "headers": _LOCATION}}


def json_body(model: type[BaseModel], examples: Examples) -> dict[str, Any]:
    media = {"schema": {"$ref": _SCHEMAS + model.__name__}, "examples": examples}
    return {"requestBody": {"required": True, "content": {"application/json": media}}}


def file_body(csv: str) -> dict[str, Any]:
    binary = {"type": "string", "format": "binary"}
    form = {"type": "object", "properties": {"file": binary}, "required": ["file"]}
    content = {
        "text/csv": {"schema": {"type": "string"}, "example": csv},
        "application/octet-stream": {"schema": binary},
        "multipart/form-data": {"schema": form},
    }
    return {"requestBody": {"required": True, "content": content}}


def install(app: FastAPI) -> None:
    derive = app.openapi

    def complete() -> dict[str, Any]:
        if app.openapi_schema is None:
            app.openapi_schema = _completed(derive())
        return app.openapi_schema

    app.openapi = complete  # type: ignore[method-assign]


def _completed(derived: dict[str, Any]) -> dict[str, Any]:
    document: dict[str, Any] = json.loads(json.dumps(derived))
    _, unseen = models_json_schema(
        [(model, "validation") for model in _UNSEEN], ref_template=_SCHEMAS + "{model}"
    )
    schemas = document["components"]["schemas"] | unseen["$defs"]
    schemas["Problem"] = schemas.pop(ProblemDocument.__name__)
    for replaced in ("HTTPValidationError", "ValidationError"):
        schemas.pop(replaced, None)
    schemas["BatchRequest"]["properties"]["tests"]["items"] = {"$ref": f"{_SCHEMAS}TestRequest"}
    document["components"]["schemas"] = dict(sorted(schemas.items()))
    # FastAPI describes a stream with itemSchema, which OpenAPI 3.1 does not have.
    events = document["paths"]["/v1/tests/{id}/events"]["get"]["responses"]["200"]
    events["content"] = {"text/event-stream": {"schema": {"type": "string"}}}
    for path, operations in document["paths"].items():
        common = [400, 403]
        common += [401, 422, 503] if path.startswith("/v1/") else []
        common += [422] if path == "/readyz" else []
        common += [404] if "{id}" in path else []
        for operation in operations.values():
            responses = operation["responses"] | {str(s): r for s, r in refusals(*common).items()}
            operation["responses"] = dict(sorted(responses.items()))
            if "security" in operation:
                operation["security"].append({})  # A service may have no keys.
    return document
