"""HTTP for the client: authentication, retries, problem documents, paging and waiting."""

import io
import json
import logging
import math
import random
import time
import uuid
from collections.abc import Callable, Iterator, Mapping
from datetime import UTC, date, datetime
from email.utils import parsedate_to_datetime
from typing import Any, Generic, TypeVar
from urllib.parse import quote

import httpx
from pydantic import BaseModel, ValidationError

from eot_client import errors
from eot_client.resources import Batch, Job
from eot_client.results import Record

R = TypeVar("R", bound=BaseModel)
Pending = TypeVar("Pending", Job, Batch)

_log = logging.getLogger("eot_client")
_LOOPBACK = ("127.0.0.1", "localhost", "::1")
_RETRIED = (408, 429, 502, 503, 504)
_FIRST_PAUSE, _LONGEST_PAUSE = 0.25, 8.0
_HOLD, _HOLD_WITH_PROGRESS = 25.0, 0.5  # Seconds the service is asked to hold one poll.
_BYTES_A_SECOND = 2**20  # The service gets this much longer to read a large body.
_ERRORS: dict[int, type[errors.ServiceError]] = {
    **dict.fromkeys((400, 413, 415, 422), errors.InvalidInputError),
    **dict.fromkeys((401, 403), errors.AuthenticationError),
    **dict.fromkeys(_RETRIED, errors.BusyError),
    404: errors.NotFoundError,
}


class _Page(Record, Generic[R]):
    items: list[R]
    next_cursor: str | None


class _Rereadable:
    """A whole file as a body that each attempt reads afresh."""

    def __init__(self, file: Any) -> None:
        self._file = file
        self._size: int = file.seek(0, io.SEEK_END)

    def __len__(self) -> int:
        return self._size

    def __iter__(self) -> Iterator[bytes]:
        self._file.seek(0)
        left = self._size
        while left:
            chunk = self._file.read(min(left, 2**20))
            if not chunk or not isinstance(chunk, bytes):
                raise errors.InvalidInputError("The file is not in binary mode, or has shrunk.")
            left -= len(chunk)
            yield chunk


def path_of(collection: str, resource: Any, *rest: str) -> str:
    """The route of a resource, given as an object or by its id."""
    identifier = resource if isinstance(resource, str) else resource.id
    if not identifier.strip("."):
        raise errors.InvalidInputError(f"{identifier!r} is not an id.")
    return "/".join(("/v1", collection, quote(identifier, safe=""), *rest))


def present(**fields: Any) -> dict[str, Any]:
    """The fields that are not None."""
    return {name: value for name, value in fields.items() if value is not None}


class Session:
    """One connection pool to one service."""

    def __init__(self, url: str, api_key: str | None, timeout: float, retry_for: float) -> None:
        address = _address(url)
        if api_key and not (api_key.isascii() and api_key.isprintable()):
            raise errors.InvalidInputError("The API key holds a character that no key has.")
        self.url = str(address.copy_with(userinfo=b"")).rstrip("/")
        self._timeout = timeout
        self._retry_for = retry_for
        self._http = httpx.Client(
            base_url=address,
            headers={"Authorization": f"Bearer {api_key}"} if api_key else {},
            # Never through a proxy from the environment: its loopback is not ours.
            mounts={f"all://{address.netloc.decode()}": None} if address.host in _LOOPBACK else {},
        )

    def close(self) -> None:
        self._http.close()

    def get(self, model: type[R], path: str, **params: Any) -> R:
        return self.parse(model, self.request("GET", path, params=params))

    def post(
        self, model: type[R], path: str, body: Any, *, key: str | None = None, **params: Any
    ) -> R:
        """Send JSON, or bytes or a file as they are. Every attempt has the same idempotency key."""
        raw = isinstance(body, bytes | io.IOBase)
        headers = {
            "Content-Type": "application/octet-stream" if raw else "application/json",
            "Idempotency-Key": uuid.uuid4().hex if key is None else key,
        }
        if not (key is None or (key.isascii() and key.isprintable() and key == key.strip())):
            raise errors.InvalidInputError("An idempotency key is printable ASCII, not padded.")
        content = body if raw else to_json(body)
        if isinstance(content, io.IOBase):
            content = _Rereadable(content)
        headers["Content-Length"] = str(len(content))
        answer = self.request("POST", path, params=params, headers=headers, content=content)
        return self.parse(model, answer)

    def pages(self, model: type[R], path: str, **params: Any) -> Iterator[R]:
        cursor = None
        while True:
            page = self.get(_Page[model], path, limit=100, cursor=cursor, **params)  # type: ignore[valid-type]
            yield from page.items
            if (cursor := page.next_cursor) is None:
                return

    def wait(
        self,
        model: type[Pending],
        path: str,
        timeout: float | None,
        progress: Callable[[Pending], None] | None,
    ) -> Pending:
        """Poll until the resource ends, letting the service hold each poll."""
        deadline = time.monotonic() + (math.inf if timeout is None else timeout)
        while True:
            left = max(deadline - time.monotonic(), 0)
            hold = min(left, _HOLD_WITH_PROGRESS if progress else _HOLD)
            answer = self.request("GET", path, params={"wait": round(hold, 3)}, retry_for=left)
            state = self.parse(model, answer)
            if progress:
                progress(state)
            if state.ended:
                return state
            if time.monotonic() >= deadline:
                raise errors.WaitTimeoutError(
                    f"{model.__name__} {state.id} is still {state.status} after {timeout:g} s.",
                    state,
                )

    def request(
        self,
        method: str,
        path: str,
        *,
        params: Mapping[str, Any] | None = None,
        headers: Mapping[str, str] | None = None,
        content: bytes | _Rereadable | None = None,
        retry_for: float = math.inf,
    ) -> httpx.Response:
        """Send until the service answers for good, or the time for retries is spent."""
        query = present(**(params or {}))
        work = query.get("wait", 0) + len(content or b"") // _BYTES_A_SECOND
        timeout = httpx.Timeout(self._timeout + work, connect=min(self._timeout, 5))
        pause, deadline, repeated = _FIRST_PAUSE, None, False
        while True:
            error: errors.EotError
            asked = None
            try:
                answer = self._http.request(
                    method, path, params=query, headers=headers, content=content, timeout=timeout
                )
            except httpx.RequestError as cause:
                reason = str(cause).rstrip(".") or type(cause).__name__
                error = errors.UnreachableError(f"No answer from {self.url}: {reason}.")
                error.__cause__ = cause
            else:
                already_deleted = repeated and method == "DELETE" and answer.status_code == 404
                if answer.is_success or already_deleted:
                    return answer
                error = self._refusal(answer)
                if not isinstance(error, errors.BusyError):
                    raise error
                asked = error.retry_after
            if deadline is None:
                deadline = time.monotonic() + min(self._retry_for, retry_for)
            delay = max(asked or 0, pause * random.uniform(0.5, 1))
            if time.monotonic() + delay > deadline:
                raise error
            _log.warning("%s Trying again in %.1f s.", error, delay)
            time.sleep(delay)
            pause, repeated = min(2 * pause, _LONGEST_PAUSE), True

    def parse(self, model: type[R], answer: httpx.Response) -> R:
        try:
            return model.model_validate_json(answer.content)
        except ValidationError as cause:
            raise self._unexpected(answer) from cause

    def _refusal(self, answer: httpx.Response) -> errors.EotError:
        status = answer.status_code
        try:
            problem = answer.json()
            message = str(problem["detail"]) if "code" in problem else None
        except (ValueError, TypeError, KeyError):
            message = None
        if message is None:
            if status < 400 or status in (404, 405):
                return self._unexpected(answer)
            problem, message = {}, f"{self.url} answered {status} {answer.reason_phrase}."
        kind = _ERRORS.get(status, errors.ServiceError)
        return kind(message, status, problem, _retry_after(answer.headers.get("Retry-After")))

    def _unexpected(self, answer: httpx.Response) -> errors.UnexpectedAnswerError:
        moved = f", pointing to {answer.headers.get('Location')}" if answer.is_redirect else ""
        return errors.UnexpectedAnswerError(
            f"{self.url} did not answer as eot-service does (HTTP {answer.status_code} for "
            f"{answer.request.url.path}{moved}). Check the URL."
        )


def _address(url: str) -> httpx.URL:
    try:
        address = httpx.URL(url)
    except httpx.InvalidURL:
        address = httpx.URL()
    if address.scheme not in ("http", "https") or not address.host:
        raise errors.InvalidInputError(
            f"{url!r} is not a service URL. Write it as http://HOST:PORT or https://HOST."
        )
    return address


def _retry_after(header: str | None) -> float | None:
    """Seconds to pause, from either form of the header."""
    if header is None:
        return None
    if header.isdecimal():
        return float(header)
    try:
        moment = parsedate_to_datetime(header)
    except ValueError:
        return None
    return max((moment.replace(tzinfo=moment.tzinfo or UTC) - datetime.now(UTC)).total_seconds(), 0)


def to_json(body: Any) -> bytes:
    """Infinities are sent as they are, for the service to name their row and column."""
    try:
        return json.dumps(body, separators=(",", ":"), default=_json_value).encode()
    except (TypeError, ValueError) as error:
        raise errors.InvalidInputError(f"The request cannot be sent: {error}.") from None


def _json_value(value: Any) -> Any:
    if isinstance(value, BaseModel):
        return value.model_dump(mode="json")
    if isinstance(value, date):
        return value.isoformat()
    if hasattr(value, "tolist"):
        return value.tolist()
    if isinstance(value, range):
        return list(value)
    raise TypeError(f"a {type(value).__name__} is not a number, text, boolean, date or list")
