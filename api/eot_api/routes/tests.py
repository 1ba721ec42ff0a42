"""/v1/tests"""

from collections.abc import AsyncIterator
from typing import Annotated

from fastapi import APIRouter, Depends, Query, Response
from fastapi.responses import HTMLResponse, StreamingResponse
from fastapi.sse import EventSourceResponse, ServerSentEvent

from eot_api import examples
from eot_api.problems import describe
from eot_api.reports import draw_report
from eot_api.routes.common import Call, Caller, Cursor, Key, Limit, Wait
from eot_api.schemas import Job, MapField, Page, TestRequest
from eot_api.spec import accepted, json_body, refusals
from eot_services.errors import ServiceError
from eot_services.models import Status, TypicalRows
from eot_services.report import REPORT_POLICY, render_report

router = APIRouter(prefix="/v1/tests", tags=["tests"])


@router.post(
    "",
    status_code=202,
    responses=accepted(Job) | refusals(413, 429),
    openapi_extra=json_body(TestRequest, examples.TESTS),
)
async def create_test(call: Caller, wait: Wait = 0, key: Key = None) -> Job:
    """Validate, store and queue a test. Once this has answered 202, the job will end."""
    job = await call.with_body(TestRequest, key, call.gateway.tests.submit)
    return Job.of(await call.wait_for_accepted(job, wait))


@router.get("")
def list_tests(
    call: Caller,
    limit: Limit = 50,
    cursor: Cursor = None,
    status: Annotated[Status | None, Query(description="Only jobs in this state.")] = None,
    monitors: Annotated[bool, Query(description="Include the jobs of monitors.")] = True,
) -> Page[Job]:
    """This key's jobs, newest first."""
    return call.gateway.tests.page(call.owner, limit, cursor, status, monitors=monitors)


@router.get("/{id}")
async def get_test(call: Caller, id: str, wait: Wait = 0) -> Job:
    """The job, with its result once it has succeeded."""
    return Job.of(await call.watcher.wait(call.owner, id, wait))


@router.get("/{id}/field", response_model=MapField, responses=refusals(409))
def get_field(call: Caller, id: str) -> Response:
    """The fitted maps and their difference."""
    pieces = call.gateway.tests.field(call.owner, id)
    return StreamingResponse(pieces, media_type="application/json")


@router.get("/{id}/rows", responses=refusals(409))
def get_rows(call: Caller, id: str) -> TypicalRows:
    """For each sample, the numbers and scores of up to 100 rows most typical of the change."""
    return call.gateway.tests.rows(call.owner, id)


@router.get("/{id}/report", response_class=HTMLResponse, responses=refusals(409))
def get_report(call: Caller, id: str) -> Response:
    """One self-contained HTML page."""
    report = draw_report(call.request, call.owner, id, render_report)
    return HTMLResponse(report, headers={"Content-Security-Policy": REPORT_POLICY})


def _knows_job(call: Caller, id: str) -> Call:
    """A stream's status is sent before its first event, so a 404 has to be found earlier."""
    call.gateway.tests.get(call.owner, id)
    return call


@router.get("/{id}/events", response_class=EventSourceResponse)
async def follow_test(
    call: Annotated[Call, Depends(_knows_job)], id: str
) -> AsyncIterator[ServerSentEvent]:
    """Server-sent events, each with the job as its data: `progress` on every change, then `end`.

    If the job is deleted or the store fails meanwhile, the last event is `error`, with a problem.
    """
    try:
        async for job in call.watcher.follow(call.owner, id):
            yield ServerSentEvent(event="end" if job.ended else "progress", data=Job.of(job))
    except ServiceError as error:
        yield ServerSentEvent(event="error", data=describe(error))


@router.post("/{id}/cancel")
def cancel_test(call: Caller, id: str) -> Job:
    """Stop the job. One that has ended is returned unchanged."""
    return call.gateway.tests.cancel(call.owner, id)


@router.delete("/{id}", status_code=204)
def delete_test(call: Caller, id: str) -> None:
    """Stop the job and remove it."""
    call.gateway.tests.delete(call.owner, id)
