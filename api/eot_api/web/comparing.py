"""From dropped files to a running test."""

from collections.abc import Sequence
from functools import partial
from typing import Annotated, BinaryIO

from fastapi import Query, Request, Response
from fastapi.responses import JSONResponse
from starlette.concurrency import run_in_threadpool
from starlette.datastructures import FormData

from eot_api.gateway import Gateway, gateway_of
from eot_api.gateway.weight import require_light
from eot_api.offload import offload_of
from eot_api.schemas import Dataset, Job, TestRequest
from eot_api.web import forms
from eot_api.web.files import MOST_FILES, form_with_files, store_files
from eot_api.web.pages import (
    PAGE_SIZE,
    Cursor,
    from_script,
    go_to,
    page,
    page_router,
    root_of,
    with_datasets,
)
from eot_api.web.session import Visitor
from eotcore import InputError, Options

router = page_router()

_CHOOSE = f"Choose two files (up to {MOST_FILES}), or one that has a group column."
DatasetIds = Annotated[
    list[str], Query(alias="dataset", max_length=MOST_FILES, default_factory=list)
]


@router.get("/")
def home(request: Request, owner: Visitor) -> Response:
    gateway = gateway_of(request)
    return page(
        request,
        "home.html",
        jobs=gateway.tests.page(owner, 6, None, monitors=False),
        monitors=gateway.monitors.page(owner, 6, None),
        read_fields=forms.READ_FIELDS,
    )


@router.post("/ui/files")
async def upload(request: Request, owner: Visitor) -> Response:
    async with form_with_files(request, MOST_FILES + 1) as form:
        datasets = await store_files(request, owner, form, _CHOOSE)
    if len(datasets) == 1 or "review" in form:
        return go_to(request, with_datasets("/ui/compare", (dataset.id for dataset in datasets)))
    return await _start(request, owner, datasets, FormData())


@router.get("/ui/compare")
def setup(request: Request, owner: Visitor, ids: DatasetIds) -> Response:
    return _setup_page(
        request, _datasets(request, owner, ids), FormData(request.query_params), None
    )


@router.post("/ui/compare")
async def compare(request: Request, owner: Visitor, ids: DatasetIds) -> Response:
    datasets = await run_in_threadpool(_datasets, request, owner, ids)
    widths = sum(len(dataset.columns) for dataset in datasets)
    form = await request.form(max_files=0, max_fields=widths + 20, max_part_size=1024)
    return await _start(request, owner, datasets, form)


def _datasets(request: Request, owner: str, ids: Sequence[str]) -> list[Dataset]:
    if not ids:
        raise InputError("Tick two files to compare, or one that has a group column.")
    return [gateway_of(request).datasets.get(owner, id) for id in ids]


async def _start(
    request: Request, owner: str, datasets: Sequence[Dataset], form: FormData
) -> Response:
    """Submit the test, or say why not on the page where the choices can be changed."""
    ids = [dataset.id for dataset in datasets]
    try:
        test = await run_in_threadpool(forms.comparison, datasets, form)
        job = await offload_of(request).run(partial(_submit, gateway_of(request), owner, test))
    except InputError as error:
        if from_script(request):
            # The files are stored: the script posts here to get the page, and uploads no more.
            return JSONResponse({"post": root_of(request) + with_datasets("/ui/compare", ids)})
        return await run_in_threadpool(_setup_page, request, datasets, form, str(error))
    return go_to(request, with_datasets(f"/ui/tests/{job.id}", ids) + forms.as_query(form))


def _submit(gateway: Gateway, owner: str, test: TestRequest, _: BinaryIO, *, light: bool) -> Job:
    if light:
        require_light(gateway.store, owner, [s.dataset for s in test.samples if s.dataset])
    return gateway.tests.submit(owner, test)


def _setup_page(
    request: Request, datasets: Sequence[Dataset], form: FormData, error: str | None
) -> Response:
    return page(
        request,
        "setup.html",
        422 if error else 200,
        datasets=datasets,
        columns=forms.column_choices(datasets),
        form=form,
        ticked=set(form.getlist("column")),
        defaults=Options(),
        error=error,
    )


@router.get("/ui/files")
def files(request: Request, owner: Visitor, cursor: Cursor = None) -> Response:
    datasets = gateway_of(request).datasets.page(owner, PAGE_SIZE, cursor)
    return page(request, "files.html", datasets=datasets)


@router.post("/ui/files/{id}/delete")
def delete_file(request: Request, owner: Visitor, id: str) -> Response:
    gateway_of(request).datasets.delete(owner, id)
    return go_to(request, "/ui/files")
