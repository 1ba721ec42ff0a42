"""Check a request against its model, and word what is wrong with it."""

from collections.abc import Mapping, Sequence
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from eotcore import InputError, Options
from eotcore.result import Record

M = TypeVar("M", bound=BaseModel)

MOST_FAULTS = 20
_LONGEST_NAME = 100


class Fault(Record):
    """One invalid part of a request."""

    pointer: str
    """A JSON Pointer into the body, or `/query/…` and `/header/…` for a parameter."""
    detail: str


class InvalidRequestError(InputError):
    """A request does not fit its model."""

    errors: list[Fault]


def validate(model: type[M], given: Any) -> M:
    """``given`` as a ``model``. Raises :class:`InvalidRequestError`."""
    try:
        return model.model_validate(given)
    except ValidationError as error:
        faults = error.errors(include_url=False, include_context=False, include_input=False)
        raise restate(faults) from None


def restate(errors: Sequence[Mapping[str, Any]]) -> InvalidRequestError:
    """Restate pydantic's complaints without echoing the input, which may be huge or not JSON."""
    faults = []
    sentences = []
    paths = [[_shorten(part) for part in error["loc"]] for error in errors[:MOST_FAULTS]]
    for error, path in zip(errors, paths, strict=False):
        reason = str(error["msg"]).removeprefix("Value error, ")[:500]
        if error["type"] == "extra_forbidden":
            reason = "not known; check the spelling against /docs"
            if path[-2:-1] == ["options"]:
                reason = f"not known; the options are {', '.join(Options.model_fields)}"
        elif error["type"] == "model_type":
            reason = "Input should be a JSON object"
        pointer = "".join("/" + str(p).replace("~", "~0").replace("/", "~1") for p in path)
        faults.append(Fault(pointer=pointer, detail=reason))
        sentences.append(f"{_place(path)}: {reason.rstrip('.')}.")
    option = str(paths[0][1]) if len(paths[0]) > 1 and paths[0][0] == "options" else None
    code = "invalid_option" if paths[0][:1] == ["options"] else "invalid_request"
    refusal = InvalidRequestError(" ".join(sentences[:3]), code=code, option=option)
    refusal.errors = faults
    return refusal


def _shorten(part: int | str) -> int | str:
    return part[:_LONGEST_NAME] if isinstance(part, str) else part


def _place(path: Sequence[int | str]) -> str:
    if len(path) == 2 and path[0] in ("query", "header", "path"):
        return f"The {path[0]} parameter {path[1]!r}"
    dotted = "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in path)
    return dotted.removeprefix(".") or "The request"
