"""Monitors: making one, feeding it, and its history."""

from functools import partial
from typing import BinaryIO

from fastapi import Request, Response
from starlette.concurrency import run_in_threadpool
from starlette.datastructures import FormData

from eot_api.gateway import Gateway, gateway_of
from eot_api.gateway.weight import require_light
from eot_api.learning import learnt_monitor
from eot_api.offload import offload_of
from eot_api.schemas import Dataset, Monitor, MonitorRequest, WindowRequest
from eot_api.web import forms
from eot_api.web.files import form_with_files, store_files
from eot_api.web.pages import PAGE_SIZE, Cursor, go_to, page, page_router, with_datasets
from eot_api.web.session import Visitor
from eot_services.models import StoredJob
from eotcore import InputError
from eotcore.verdict import mostly_changed

router = page_router()

_WINDOWS_A_PAGE = 200


@router.get("/ui/monitors")
def every(request: Request, owner: Visitor, cursor: Cursor = None) -> Response:
    monitors = gateway_of(request).monitors.page(owner, PAGE_SIZE, cursor)
    return page(request, "monitors.html", monitors=monitors)


@router.post("/ui/monitors")
async def upload_reference(request: Request, owner: Visitor) -> Response:
    async with form_with_files(request, 1) as form:
        (dataset,) = await store_files(request, owner, form, "Choose the reference's file.")
    return go_to(request, with_datasets("/ui/monitors/new", [dataset.id]))


@router.get("/ui/monitors/new")
def setup(request: Request, owner: Visitor, dataset: str) -> Response:
    stored = gateway_of(request).datasets.get(owner, dataset)
    times = (place for place, column in enumerate(stored.columns) if column.type == "timestamp")
    first = [("window_by", str(place)) for place in times][:1]
    form = FormData([*first, ("period", "day" if first else ""), ("memory", "90")])
    return _setup_page(request, stored, form, None)


@router.post("/ui/monitors/new")
async def create(request: Request, owner: Visitor, dataset: str) -> Response:
    gateway = gateway_of(request)
    stored = await run_in_threadpool(gateway.datasets.get, owner, dataset)
    form = await request.form(max_files=0, max_fields=len(stored.columns) + 20, max_part_size=1024)
    try:
        given = forms.monitor(stored, form)
        made = await offload_of(request).run(partial(_create, gateway, owner, given))
        monitor = made if isinstance(made, Monitor) else await learnt_monitor(request, made)
    except InputError as error:
        return await run_in_threadpool(_setup_page, request, stored, form, str(error))
    return go_to(request, f"/ui/monitors/{monitor.id}")


def _create(
    gateway: Gateway, owner: str, given: MonitorRequest, _: BinaryIO, *, light: bool
) -> Monitor | StoredJob:
    if light:
        require_light(gateway.store, owner, [given.reference.dataset or ""])
    return gateway.monitors.create(owner, given)


def _setup_page(request: Request, dataset: Dataset, form: FormData, error: str | None) -> Response:
    status, ticked = 422 if error else 200, set(form.getlist("column"))
    return page(
        request,
        "monitor_setup.html",
        status,
        dataset=dataset,
        form=form,
        ticked=ticked,
        error=error,
    )


@router.get("/ui/monitors/{id}")
def show(request: Request, owner: Visitor, id: str, cursor: Cursor = None) -> Response:
    return _monitor_page(request, owner, id, cursor, None)


def _monitor_page(
    request: Request, owner: str, id: str, cursor: str | None, error: str | None
) -> Response:
    from eot_api.web.history_chart import (
        draw_columns,
        draw_history,
    )  # matplotlib is slow to import.

    monitors = gateway_of(request).monitors
    monitor = monitors.get(owner, id)
    windows = monitors.windows(owner, id, _WINDOWS_A_PAGE, cursor, newest_first=True)
    chart = draw_history(windows.items, monitor.alarm.alpha, monitor.alarm.tolerance)
    return page(
        request,
        "monitor.html",
        422 if error else 200,
        monitor=monitor,
        windows=windows,
        chart=chart,
        columns=draw_columns(windows.items) if chart else [],
        always_red=monitor.window_by is None and mostly_changed(windows.items),
        error=error,
    )


@router.post("/ui/monitors/{id}/windows")
async def feed(request: Request, owner: Visitor, id: str) -> Response:
    gateway = gateway_of(request)
    reference = await run_in_threadpool(gateway.monitors.reference_id, owner, id)
    try:
        async with form_with_files(request, 1) as form:
            (dataset,) = await store_files(request, owner, form, "Choose the window's file.")
        given = forms.window(dataset, form)
        await offload_of(request).run(partial(_feed, gateway, owner, id, reference, given))
    except InputError as error:
        return await run_in_threadpool(_monitor_page, request, owner, id, None, str(error))
    return go_to(request, f"/ui/monitors/{id}")


def _feed(
    gateway: Gateway,
    owner: str,
    id: str,
    reference: str,
    given: WindowRequest,
    _: BinaryIO,
    *,
    light: bool,
) -> None:
    if light:
        require_light(gateway.store, owner, [reference, given.dataset or ""])
    gateway.monitors.submit_window(owner, id, given)


@router.post("/ui/monitors/{id}/accept")
def accept(request: Request, owner: Visitor, id: str) -> Response:
    monitor = gateway_of(request).monitors.accept(owner, id)
    return go_to(request, f"/ui/monitors/{monitor.id}")
