"""/v1/monitors"""

from contextlib import suppress
from functools import partial
from typing import Annotated, Literal

import anyio
from fastapi import APIRouter, Query
from starlette.concurrency import run_in_threadpool

from eot_api import examples
from eot_api.routes.common import Caller, Cursor, Key, Limit, Wait
from eot_api.schemas import Monitor, MonitorRequest, Page, Window, WindowJob, WindowRequest
from eot_api.spec import accepted, created, json_body, refusals
from eot_services.errors import UnavailableError
from eot_services.models import Idempotency, StoredJob
from eot_services.monitors import Monitors

router = APIRouter(prefix="/v1/monitors", tags=["monitors"])

Order = Annotated[Literal["asc", "desc"], Query(description="`desc` is newest first.")]
_FIRST_PAUSE, _LONGEST_PAUSE = 0.01, 0.5


def _learns(given: MonitorRequest) -> bool:
    return given.window_by is not None


@router.post(
    "",
    status_code=201,
    responses=created() | refusals(413, 429),
    openapi_extra=json_body(MonitorRequest, examples.MONITORS),
)
async def create_monitor(call: Caller, key: Key = None) -> Monitor:
    """Store a reference, or with `window_by` learn its windows. The monitor never expires."""
    monitor = await call.with_body(MonitorRequest, key, call.gateway.monitors.create, heavy=_learns)
    call.locate(f"/v1/monitors/{monitor.id}", 201)
    return monitor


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
def accept_change(call: Caller, id: str) -> Monitor:
    """Take the latest flagged windows as the new normal, and end the alarm. Needs `window_by`."""
    return call.gateway.monitors.accept(call.owner, id)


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
    deadline, pause = anyio.current_time() + wait, _FIRST_PAUSE
    later = await call.wait_for_accepted(job, wait)
    with suppress(UnavailableError):  # The window is stored, so this is no refusal.
        if later is not job:
            job, window = later, await run_in_threadpool(monitors.window_of, later)
        # A profile judges a window only after its job, and after all earlier windows.
        while job.ended and not window.ended and anyio.current_time() + pause < deadline:
            await anyio.sleep(pause)
            window, pause = (
                await run_in_threadpool(monitors.window_of, job),
                min(2 * pause, _LONGEST_PAUSE),
            )
    call.response.status_code = 200 if job.ended and window.ended else 202
    return WindowJob.of(job, window=window)


@router.get("/{id}/windows")
def list_windows(
    call: Caller, id: str, limit: Limit = 50, cursor: Cursor = None, order: Order = "asc"
) -> Page[Window]:
    """The history, in the order in which the windows were accepted."""
    return call.gateway.monitors.windows(call.owner, id, limit, cursor, order == "desc")
