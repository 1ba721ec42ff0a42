"""Request bodies, received on the event loop and parsed off it.

FastAPI would parse JSON on the loop, before the key is checked, and echo invalid input back.
"""

import json
import re
from collections.abc import Callable
from typing import Any, TypeVar

from anyio import CapacityLimiter, to_thread
from fastapi import Request
from starlette.datastructures import UploadFile

from eot_api.gateway import gateway_of
from eot_api.guard import capped
from eot_api.problems import ApiError
from eot_api.schemas import UploadParameters, validate
from eot_services.reading import ReadLimits, check_json
from eotcore import InputError

T = TypeVar("T")

LARGE_BODIES_AT_ONCE = 2
_LARGE_BYTES = 2**20
_SURROGATE = re.compile(rb"\\u[dD][89a-fA-F]")
_LONGEST_INTEGER = 40


async def off_loop(request: Request, size: int, work: Callable[[], T]) -> T:
    """Run ``work`` in a thread. Large bodies take turns, which bounds the memory that they use."""
    turns: CapacityLimiter = request.app.state.large_bodies
    return await to_thread.run_sync(work, limiter=turns if size >= _LARGE_BYTES else None)


async def _gather(request: Request) -> bytes:
    chunks = [chunk async for chunk in request.stream()]
    if sum(map(len, chunks)) < _LARGE_BYTES:
        return b"".join(chunks)
    return await to_thread.run_sync(b"".join, chunks)


async def receive_json(request: Request) -> bytes:
    """The bytes, whatever their Content-Type: `curl -d` claims to send a form."""
    limit = gateway_of(request).settings.max_json_bytes
    refusal = (
        f"The body is over the limit of {limit:,} bytes for JSON. Upload the samples to "
        "/v1/datasets and name them by id, or raise EOT_MAX_JSON_BYTES."
    )
    receive = capped(request.receive, request.headers, limit, refusal)
    return await _gather(Request(request.scope, receive))


async def receive_file(request: Request, query: UploadParameters) -> tuple[bytes, UploadParameters]:
    """A bare body or a multipart form's one file, and the parameters from query and form."""
    if not request.headers.get("content-type", "").lower().startswith("multipart/form-data"):
        return await _gather(request), query
    async with request.form(max_files=2, max_fields=50, max_part_size=4096) as form:
        files = [part for _, part in form.multi_items() if isinstance(part, UploadFile)]
        if len(files) != 1:
            raise InputError(
                "A multipart upload must hold exactly one file, as in `curl -F file=@data.csv`.",
                code="invalid_upload",
            )
        fields = {name: part for name, part in form.multi_items() if isinstance(part, str)}
        given = query.model_dump(include=set(request.query_params))
        parameters = validate(UploadParameters, {"filename": files[0].filename} | fields | given)
        return await to_thread.run_sync(files[0].file.read), parameters


def parse_json(body: bytes, limits: ReadLimits) -> Any:
    """NaN and infinities pass, so that whoever meets one can name its row, column or option."""
    check_json(body, limits)
    try:
        # Hooks written in Python let other threads run; the bare C parser would hold them all up.
        value = json.loads(
            body.decode("utf-8-sig"),
            parse_float=lambda text: float(text),
            parse_int=lambda text: int(text) if len(text) <= _LONGEST_INTEGER else float(text),
            object_pairs_hook=_without_repeats,
        )
        if _SURROGATE.search(body):
            for text in json.JSONEncoder(ensure_ascii=False).iterencode(value):
                text.encode()
    except UnicodeError:
        raise _malformed("it is not valid UTF-8 text, or has a lone surrogate escape") from None
    except json.JSONDecodeError as error:
        place = f"{error.msg.removesuffix(' at')} at line {error.lineno}, column {error.colno}"
        raise _malformed(place if body.strip() else "it is empty") from None
    return value


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    members = dict(pairs)
    if len(members) < len(pairs):
        seen = set()
        for name, _ in pairs:
            if name in seen:
                message = f"A JSON object has the key {name[:100]!r} twice. Give it once."
                raise InputError(message, code="duplicate_key")
            seen.add(name)
    return members


def _malformed(cause: str) -> ApiError:
    return ApiError(400, "malformed_json", f"The body is not valid JSON: {cause}.")
