"""Request bodies, received on the event loop and parsed off it.

FastAPI would parse JSON on the loop, before the key is checked, and echo invalid input back.
"""

import json
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from tempfile import SpooledTemporaryFile
from typing import Any, BinaryIO, TypeVar, cast

from fastapi import Request
from starlette.datastructures import UploadFile

from eot_api.gateway import gateway_of
from eot_api.guard import capped
from eot_api.offload import Work, offload_of
from eot_api.offload.messages import IN_MEMORY_BYTES
from eot_api.problems import ApiError
from eot_api.schemas import UploadParameters, validate
from eot_services.reading import ReadLimits, check_json
from eotcore import InputError

T = TypeVar("T")

_SURROGATE = re.compile(rb"\\u[dD][89a-fA-F]")
_LONGEST_INTEGER = 40


async def with_json(request: Request, work: Work[T]) -> T:
    """Pass the body to ``work`` whatever its Content-Type: `curl -d` claims to send a form."""
    limit = gateway_of(request).settings.max_json_bytes
    refusal = (
        f"The body is over the limit of {limit:,} bytes for JSON. Upload the samples to "
        "/v1/datasets and name them by id, or raise EOT_MAX_JSON_BYTES."
    )
    receive = capped(request.receive, request.headers, limit, refusal)
    return await _with_bare_body(Request(request.scope, receive), work)


async def with_file(
    request: Request, query: UploadParameters, work_for: Callable[[UploadParameters], Work[T]]
) -> T:
    """Pass a bare body or a form's one file to the work for the parameters in query and form."""
    if not request.headers.get("content-type", "").lower().startswith("multipart/form-data"):
        return await _with_bare_body(request, work_for(query))
    with room_on_disk():
        form = await request.form(max_files=2, max_fields=50, max_part_size=4096)
    try:
        files = [part for _, part in form.multi_items() if isinstance(part, UploadFile)]
        if len(files) != 1:
            raise InputError(
                "A multipart upload must hold exactly one file, as in `curl -F file=@data.csv`.",
                code="invalid_upload",
            )
        fields = {name: part for name, part in form.multi_items() if isinstance(part, str)}
        given = query.model_dump(include=set(request.query_params))
        parameters = validate(UploadParameters, {"filename": files[0].filename} | fields | given)
        return await offload_of(request).run(work_for(parameters), files[0])
    finally:
        await form.close()


async def _with_bare_body(request: Request, work: Work[T]) -> T:
    with SpooledTemporaryFile(IN_MEMORY_BYTES) as spool:
        body = UploadFile(cast(BinaryIO, spool), size=0)
        with room_on_disk():
            async for chunk in request.stream():
                await body.write(chunk)
        return await offload_of(request).run(work, body)


@contextmanager
def room_on_disk() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise ApiError(
            503,
            "no_temporary_space",
            f"The body could not be written to a temporary file ({error.strerror}). Retry later, "
            "or have the operator make room in TMPDIR.",
        ) from error


def parse_json(body: bytes, limits: ReadLimits) -> Any:
    """NaN and infinities pass, so that whoever meets one can name its row, column or option."""
    check_json(body, limits)
    try:
        value = json.loads(
            body.decode("utf-8-sig"),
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
