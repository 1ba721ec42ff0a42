"""Recent tests, a test's progress, and its report."""

from contextlib import suppress

from fastapi import Request, Response
from fastapi.responses import HTMLResponse, JSONResponse

from eot_api.gateway import gateway_of
from eot_api.reports import draw_report
from eot_api.schemas import Job
from eot_api.web.comparing import DatasetIds
from eot_api.web.pages import PAGE_SIZE, Cursor, go_to, page, page_router
from eot_api.web.session import Visitor
from eot_services.errors import NotFoundError
from eot_services.report import REPORT_POLICY, render_body, render_report

router = page_router()


@router.get("/ui/tests")
def recent(request: Request, owner: Visitor, cursor: Cursor = None) -> Response:
    jobs = gateway_of(request).tests.page(owner, PAGE_SIZE, cursor, monitors=False)
    return page(request, "jobs.html", jobs=jobs)


@router.get("/ui/tests/{id}")
def show(request: Request, owner: Visitor, id: str, ids: DatasetIds) -> Response:
    gateway = gateway_of(request)
    job = gateway.tests.get(owner, id)
    datasets = []
    with suppress(NotFoundError):  # A report outlives the files it was made from.
        datasets = [gateway.datasets.get(owner, dataset) for dataset in ids]
    report = None if job.result is None else draw_report(request, owner, id, render_body)
    return page(request, "job.html", job=job, state=state_of(job), report=report, datasets=datasets)


@router.get("/ui/tests/{id}/progress")
def progress(request: Request, owner: Visitor, id: str) -> Response:
    job = gateway_of(request).tests.get(owner, id)
    return JSONResponse(
        {"ended": job.status not in ("queued", "running"), "state": state_of(job)}
        | job.progress.model_dump()
    )


def state_of(job: Job) -> str:
    """How far a job has got, in words."""
    done, total = job.progress.replicates_done, job.progress.replicates_total
    if job.status == "queued":
        return "Waiting for a worker"
    if job.monitor and "window" not in job.context:
        return f"Learning the usual windows: {job.progress.fit_done:.0%}"
    if done:
        return f"{done:,} of {total:,} replicates"
    return (
        f"Fitting the maps: {share:.0%}" if (share := job.progress.fit_done) else "Fitting the maps"
    )


@router.get("/ui/tests/{id}/report.html")
def download_report(request: Request, owner: Visitor, id: str) -> Response:
    report = draw_report(request, owner, id, render_report)
    return HTMLResponse(
        report, headers={"Content-Security-Policy": REPORT_POLICY} | _saved_as(f"{id}.html")
    )


@router.get("/ui/tests/{id}/job.json")
def download_job(request: Request, owner: Visitor, id: str) -> Response:
    job = gateway_of(request).tests.get(owner, id)
    return Response(
        job.model_dump_json(indent=2),
        media_type="application/json",
        headers=_saved_as(f"{job.id}.json"),
    )


def _saved_as(name: str) -> dict[str, str]:
    return {"Content-Disposition": f'attachment; filename="{name}"'}


@router.post("/ui/tests/{id}/cancel")
def cancel(request: Request, owner: Visitor, id: str) -> Response:
    job = gateway_of(request).tests.cancel(owner, id)
    return go_to(request, f"/ui/tests/{job.id}?{request.url.query}".removesuffix("?"))


@router.post("/ui/tests/{id}/delete")
def delete(request: Request, owner: Visitor, id: str) -> Response:
    gateway_of(request).tests.delete(owner, id)
    return go_to(request, "/ui/tests")
