"""Making a monitor: its reference, its form, and the wait while a worker learns it."""

from functools import partial
from typing import BinaryIO

from fastapi import Request, Response
from starlette.concurrency import run_in_threadpool
from starlette.datastructures import FormData

from eot_api.gateway import Gateway, gateway_of
from eot_api.gateway.weight import require_light
from eot_api.offload import offload_of
from eot_api.schemas import Dataset, Monitor, MonitorRequest
from eot_api.web import forms
from eot_api.web.files import form_with_files, store_files
from eot_api.web.jobs import state_of
from eot_api.web.pages import go_to, page, page_router, with_datasets
from eot_api.web.session import Visitor
from eot_services.errors import NotFoundError
from eot_services.models import StoredJob
from eotcore import InputError

router = page_router()


@router.post("/ui/monitors")
async def upload_reference(request: Request, owner: Visitor) -> Response:
    async with form_with_files(request, 1) as form:
        (dataset,) = await store_files(request, owner, form, "Choose the reference's file.")
    return go_to(request, with_datasets("/ui/monitors/new", [dataset.id]))


@router.get("/ui/monitors/new")
def setup(request: Request, owner: Visitor, dataset: str) -> Response:
    """A table that has a column of times starts as a daily feed."""
    stored = gateway_of(request).datasets.get(owner, dataset)
    times = [place for place, column in enumerate(stored.columns) if column.type == "timestamp"]
    daily = {"feed": "true", "window_by": str(times[0]), "period": "day"} if times else {}
    return _setup_page(request, stored, FormData(daily), None)


@router.post("/ui/monitors/new")
async def create(request: Request, owner: Visitor, dataset: str) -> Response:
    gateway = gateway_of(request)
    stored = await run_in_threadpool(gateway.datasets.get, owner, dataset)
    form = await request.form(max_files=0, max_fields=len(stored.columns) + 20, max_part_size=1024)
    try:
        given = forms.monitor(stored, form)
        made = await offload_of(request).run(partial(_create, gateway, owner, given))
    except InputError as error:
        return await run_in_threadpool(_setup_page, request, stored, form, str(error))
    if isinstance(made, Monitor):
        return go_to(request, f"/ui/monitors/{made.id}")
    waiting = with_datasets(f"/ui/monitors/new/{made.id}", [dataset])
    return go_to(request, waiting + forms.as_query(form))


def _create(
    gateway: Gateway, owner: str, given: MonitorRequest, _: BinaryIO, *, light: bool
) -> Monitor | StoredJob:
    if light:
        require_light(gateway.store, owner, [given.reference.dataset or ""])
    return gateway.monitors.create(owner, given)


@router.get("/ui/monitors/new/{id}")
def learning(request: Request, owner: Visitor, id: str, dataset: str) -> Response:
    """The job's progress, and then the monitor. If the job fails, the form comes back."""
    gateway = gateway_of(request)
    job = gateway.tests.get(owner, id)
    if job.monitor is None:
        raise NotFoundError("monitor")
    if job.status == "succeeded":
        return go_to(request, f"/ui/monitors/{job.monitor}")
    if not job.ended:
        return page(request, "job.html", job=job, state=state_of(job), report=None, datasets=[])
    error = job.error.message if job.error else "The learning was canceled."
    form = FormData([*request.query_params.multi_items()])
    return _setup_page(request, gateway.datasets.get(owner, dataset), form, error)


def _setup_page(request: Request, dataset: Dataset, form: FormData, error: str | None) -> Response:
    return page(
        request,
        "monitor_setup.html",
        422 if error else 200,
        dataset=dataset,
        form=form,
        ticked=set(form.getlist("column")),
        error=error,
    )
