"""/v1/monitors"""

from contextlib import suppress
from functools import partial
from typing import Annotated, BinaryIO, Literal

from fastapi import APIRouter, Path, Query, Response
from starlette.concurrency import run_in_threadpool

from eot_api import examples
from eot_api.gateway import Gateway
from eot_api.gateway.weight import require_light
from eot_api.learning import learnt_monitor
from eot_api.offload import offload_of
from eot_api.routes.common import Caller, Cursor, Key, Limit, Wait
from eot_api.schemas import (
    Incident,
    Job,
    Monitor,
    MonitorRequest,
    Page,
    Window,
    WindowJob,
    WindowRequest,
)
from eot_api.spec import accepted, created, json_body, refusals, still_running
from eot_services.errors import UnavailableError
from eot_services.models import Idempotency, StoredJob
from eot_services.monitors import IncidentState, Monitors

router = APIRouter(prefix="/v1/monitors", tags=["monitors"])

Order = Annotated[Literal["asc", "desc"], Query(description="`desc` is newest first.")]
LearningWait = Annotated[
    float | None,
    Query(
        ge=0,
        le=300,
        allow_inf_nan=False,
        description="With `window_by`, answer 202 with the learning job if it has not ended after "
        "this many seconds. If absent, the answer is held until it has.",
    ),
]
WindowIndex = Annotated[int, Path(ge=0, le=10**15)]
IncidentId = Annotated[int, Path(ge=1, le=10**15)]
StateFilter = Annotated[IncidentState | None, Query(description="Only incidents in this state.")]


@router.post(
    "",
    status_code=201,
    response_model=Monitor,
    responses=created() | still_running(Job) | refusals(409, 413, 429),
    openapi_extra=json_body(MonitorRequest, examples.MONITORS),
)
async def create_monitor(
    call: Caller, wait: LearningWait = None, key: Key = None
) -> Monitor | Response:
    """Store a reference, or with `window_by` learn its windows. The monitor never expires."""
    made = await call.with_body(MonitorRequest, key, call.gateway.monitors.create)
    if isinstance(made, StoredJob):
        job = made if wait is None else await call.wait_for_accepted(made, wait)
        if wait is not None and not job.ended:
            location = {"Location": call.response.headers["Location"]}
            return Response(Job.of(job).model_dump_json(), 202, location, "application/json")
        made = await learnt_monitor(call.request, job)
    call.locate(f"/v1/monitors/{made.id}", 201)
    return made


@router.get("")
def list_monitors(call: Caller, limit: Limit = 50, cursor: Cursor = None) -> Page[Monitor]:
    """This key's monitors, newest first."""
    return call.gateway.monitors.page(call.owner, limit, cursor)


@router.get("/{id}")
def get_monitor(call: Caller, id: str) -> Monitor:
    """The monitor, with the state of its alarm and its latest window."""
    return call.gateway.monitors.get(call.owner, id)


@router.delete("/{id}", status_code=204)
def delete_monitor(call: Caller, id: str) -> None:
    """Remove the monitor, its reference and its history, and cancel its unfinished tests."""
    call.gateway.monitors.delete(call.owner, id)


@router.post("/{id}/accept", responses=refusals(409))
async def accept_change(call: Caller, id: str) -> Monitor:
    """Take the latest flagged windows as the new normal, and end the alarm. Needs `window_by`.

    With `feed`, this accepts every open incident.
    """
    return await offload_of(call.request).run(partial(accept, call.gateway, call.owner, id, None))


@router.get("/{id}/incidents", responses=refusals(409))
def list_incidents(
    call: Caller, id: str, limit: Limit = 50, cursor: Cursor = None, state: StateFilter = None
) -> Page[Incident]:
    """Open and past incidents, newest first. Needs `feed`."""
    return call.gateway.monitors.incidents(call.owner, id, limit, cursor, state)


@router.post("/{id}/incidents/{incident}/accept", responses=refusals(409))
async def accept_incident(call: Caller, id: str, incident: IncidentId) -> Monitor:
    """Take one incident's change as the new normal. The others stay open."""
    work = partial(accept, call.gateway, call.owner, id, incident)
    return await offload_of(call.request).run(work)


def accept(
    gateway: Gateway, owner: str, id: str, incident: int | None, _: BinaryIO, *, light: bool
) -> Monitor:
    """Accepting may relearn some columns, which for a large profile belongs in a child process."""
    if light:
        require_light(gateway.store, owner, [gateway.monitors.reference_id(owner, id)])
    return gateway.monitors.accept(owner, id, incident)


def _submit_window(
    monitors: Monitors, id: str, owner: str, given: WindowRequest, idempotency: Idempotency | None
) -> tuple[StoredJob, Window]:
    return monitors.submit_window(owner, id, given, idempotency)


@router.post(
    "/{id}/windows",
    status_code=202,
    responses=accepted(WindowJob) | refusals(413, 429),
    openapi_extra=json_body(WindowRequest, examples.WINDOWS),
)
async def create_window(call: Caller, id: str, wait: Wait = 0, key: Key = None) -> WindowJob:
    """Test a sample against the reference, and add it to the history."""
    monitors = call.gateway.monitors
    reference = await run_in_threadpool(monitors.reference_id, call.owner, id)
    job, window = await call.with_body(
        WindowRequest, key, partial(_submit_window, monitors, id), datasets=[reference]
    )
    later = await call.wait_for_accepted(job, wait)
    if later is not job:
        with suppress(UnavailableError):  # The window is stored, so this is no refusal.
            window = await run_in_threadpool(monitors.window_of, later)
            job = later
    call.response.status_code = 200 if job.ended and window.ended else 202
    return WindowJob.of(job, window=window)


@router.get("/{id}/windows")
def list_windows(
    call: Caller, id: str, limit: Limit = 50, cursor: Cursor = None, order: Order = "asc"
) -> Page[Window]:
    """The history, in the order in which the windows were accepted."""
    return call.gateway.monitors.windows(call.owner, id, limit, cursor, order == "desc")


@router.get("/{id}/windows/{index}")
def get_window(call: Caller, id: str, index: WindowIndex) -> Window:
    """One entry of the history."""
    return call.gateway.monitors.window(call.owner, id, index)
