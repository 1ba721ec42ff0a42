"""Waiting for the job that learns a monitor, on behalf of a caller who wants the monitor."""

from fastapi import Request
from starlette.concurrency import run_in_threadpool
from starlette.requests import ClientDisconnect

from eot_api.gateway import gateway_of
from eot_api.problems import ApiError
from eot_services.errors import ConflictError, QuotaError
from eot_services.models import StoredJob
from eot_services.monitors import Monitor
from eot_services.reading import TooLargeError
from eot_services.watch import Watcher
from eotcore import InputError

_LOOK_SECONDS = 2


async def learnt_monitor(request: Request, job: StoredJob) -> Monitor:
    """The monitor once the job has ended. A failed job is raised as the refusal of the request."""
    watcher: Watcher = request.app.state.watcher
    while not job.ended:
        if await request.is_disconnected():
            raise ClientDisconnect
        if watcher.closing:
            raise ApiError(
                503,
                "shutting_down",
                "This API process is stopping, and the learning goes on. Retry with the same "
                "Idempotency-Key.",
            )
        job = await watcher.wait(job.owner, job.id, _LOOK_SECONDS)
    if job.status != "succeeded":
        raise _refusal(job)
    monitors = gateway_of(request).monitors
    return await run_in_threadpool(monitors.get, job.owner, job.context["monitor"])


def _refusal(job: StoredJob) -> Exception:
    error = job.error
    if error is None:
        return ConflictError(f"Job {job.id} was canceled, so there is no monitor.", code="canceled")
    if error.code == QuotaError.code:
        return QuotaError(error.message, retry_after=60)
    if error.code == "too_large":
        return TooLargeError(error.message)
    if error.code == "internal_error":
        return ApiError(500, error.code, error.message)
    return InputError(**dict(error))
