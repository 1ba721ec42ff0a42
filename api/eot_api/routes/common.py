"""Parameters and steps that the routes share."""

import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Annotated, BinaryIO, Generic, TypeVar

from fastapi import Depends, Header, Query, Request, Response
from fastapi.security import HTTPAuthorizationCredentials, HTTPBearer
from pydantic import BaseModel

from eot_api.access import authenticate
from eot_api.bodies import parse_json, with_json
from eot_api.gateway import Gateway, gateway_of
from eot_api.gateway.weight import require_light
from eot_api.schemas import validate
from eot_services.errors import UnavailableError
from eot_services.intake.repeats import idempotency_of
from eot_services.models import Idempotency, StoredJob
from eot_services.watch import Watcher
from eot_services.webhooks import Webhook

M = TypeVar("M", bound=BaseModel)
T = TypeVar("T")

_DATASET = re.compile(rb'"dataset"\s*:\s*"([\w-]{1,128})"')
_bearer = HTTPBearer(
    auto_error=False,
    scheme_name="apiKey",
    description="The secret of an entry in `EOT_API_KEYS`. Not needed when that is empty.",
)
Credentials = Annotated[HTTPAuthorizationCredentials | None, Depends(_bearer)]


def _with_service_url(given: M, url: str) -> M:
    """A request whose chat webhook links to the address that the request came to."""
    webhook: Webhook | None = getattr(given, "webhook", None)
    if webhook is None or webhook.format != "slack" or webhook.service_url:
        return given
    return given.model_copy(update={"webhook": webhook.model_copy(update={"service_url": url})})


@dataclass(frozen=True)
class _Submission(Generic[M, T]):
    """A request's work as a value, so that it can be sent to a child process."""

    gateway: Gateway
    owner: str
    model: type[M]
    act: Callable[[str, M, Idempotency | None], T]
    key: str | None
    path: str
    datasets: Sequence[str]
    service_url: str

    def __call__(self, file: BinaryIO, /, *, light: bool) -> T:
        body = file.read()
        if light:
            named = map(bytes.decode, _DATASET.findall(body))
            require_light(self.gateway.store, self.owner, {*self.datasets, *named})
        given = validate(self.model, parse_json(body, self.gateway.settings.limits))
        given = _with_service_url(given, self.service_url)
        return self.act(self.owner, given, idempotency_of(self.key, self.path, body))


@dataclass(frozen=True)
class Call:
    """An authenticated request."""

    request: Request
    response: Response
    owner: str

    @property
    def gateway(self) -> Gateway:
        return gateway_of(self.request)

    @property
    def watcher(self) -> Watcher:
        watcher: Watcher = self.request.app.state.watcher
        return watcher

    async def with_body(
        self,
        model: type[M],
        key: str | None,
        act: Callable[[str, M, Idempotency | None], T],
        *,
        datasets: Sequence[str] = (),
    ) -> T:
        """Parse the JSON body and pass it to ``act``, which may run in a child process.

        ``datasets`` are those that it loads beside the ones that the body names.
        """
        path = self.request.scope["path"]
        url = str(self.request.base_url)
        work = _Submission(self.gateway, self.owner, model, act, key, path, datasets, url)
        return await with_json(self.request, work)

    def locate(self, path: str, status: int) -> None:
        self.response.status_code = status
        self.response.headers["Location"] = self.request.scope.get("root_path", "") + path

    async def wait_for_accepted(self, job: StoredJob, seconds: float) -> StoredJob:
        """The job after the wait. It is stored, so an outage from here on is no refusal."""
        if seconds and not job.ended:
            with suppress(UnavailableError):
                job = await self.watcher.wait(self.owner, job.id, seconds)
        self.locate(f"/v1/tests/{job.id}", 200 if job.ended else 202)
        return job


async def _call(request: Request, response: Response, credentials: Credentials) -> Call:
    secret = credentials.credentials if credentials else None
    return Call(request, response, authenticate(gateway_of(request).settings, secret))


Caller = Annotated[Call, Depends(_call)]
Wait = Annotated[
    float,
    Query(
        ge=0,
        le=300,
        allow_inf_nan=False,
        description="Hold the answer until the work ends or this many seconds pass.",
    ),
]
Limit = Annotated[int, Query(ge=1, le=1000, description="Items in a page.")]
Cursor = Annotated[
    str | None, Query(pattern=r"^[0-9]{0,18}$", description="The last page's `next_cursor`.")
]
Key = Annotated[
    str | None,
    Header(
        alias="Idempotency-Key",
        min_length=1,
        max_length=255,
        description="A repeat with the same key and the same bytes returns the first one's result.",
    ),
]
