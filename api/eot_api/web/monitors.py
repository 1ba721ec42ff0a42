"""A monitor's pages: its incidents and history, one window's evidence, and feeding it."""

from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from typing import TYPE_CHECKING, BinaryIO

from fastapi import Request, Response
from starlette.concurrency import run_in_threadpool

from eot_api.gateway import Gateway, gateway_of
from eot_api.gateway.weight import require_light
from eot_api.offload import offload_of
from eot_api.routes.monitors import accept
from eot_api.schemas import Dataset, Monitor, Window, WindowRequest
from eot_api.web import forms
from eot_api.web.files import form_with_files, store_files
from eot_api.web.pages import PAGE_SIZE, Cursor, Number, go_to, page, page_router
from eot_api.web.session import Visitor
from eot_services.errors import NotFoundError
from eot_services.monitors import Incident
from eotcore import InputError
from eotcore.verdict import mostly_changed

if TYPE_CHECKING:
    from eot_api.web.charts.measures import MeasureCharts

router = page_router()

_WINDOWS_A_PAGE = 200
_PAST_INCIDENTS = 10  # The monitor's page lists so many, and links to the rest.


@router.get("/ui/monitors")
def every(request: Request, owner: Visitor, cursor: Cursor = None) -> Response:
    monitors = gateway_of(request).monitors.page(owner, PAGE_SIZE, cursor)
    return page(request, "monitors.html", monitors=monitors)


@router.get("/ui/monitors/{id}")
def show(request: Request, owner: Visitor, id: str, cursor: Cursor = None) -> Response:
    return _monitor_page(request, owner, id, cursor, None)


def _monitor_page(
    request: Request, owner: str, id: str, cursor: str | None, error: str | None
) -> Response:
    from eot_api.web.charts.history import draw_history  # matplotlib is slow to import.

    gateway = gateway_of(request)
    monitors = gateway.monitors
    monitor = monitors.get(owner, id)
    windows = monitors.windows(owner, id, _WINDOWS_A_PAGE, cursor, newest_first=True)
    rule = monitor.alarm
    current, past, more = _incidents(gateway, owner, monitor)

    # An incident's last window names its measures, and may be on another page of the history.
    measured = {window.index: window for window in windows.items}
    for index in {incident.last_window for incident in current} - measured.keys():
        if index is not None:
            with suppress(NotFoundError):
                measured[index] = monitors.window(owner, id, index)
    charts = _measure_charts(gateway, owner, monitor, list(measured.values()))
    fired = [incident.findings[0].key if incident.findings else None for incident in current]
    return page(
        request,
        "monitor.html",
        422 if error else 200,
        monitor=monitor,
        windows=windows,
        open_incidents=list(zip(current, map(charts.one, fired), strict=True)),
        past_incidents=past,
        more_incidents=more,
        measures=charts.others(fired),
        chart=draw_history(windows.items, rule.alpha, rule.tolerance, monitor.options.time_zone),
        always_red=monitor.window_by is None and mostly_changed(windows.items),
        error=error,
    )


def _incidents(
    gateway: Gateway, owner: str, monitor: Monitor
) -> tuple[list[Incident], list[Incident], bool]:
    """The open ones with the alarms first, the latest closed ones, and whether there are more."""
    if not monitor.feed:
        return [], [], False
    incidents = partial(gateway.monitors.incidents, owner, monitor.id)
    current = incidents(PAGE_SIZE, None, "open").items
    latest = incidents(len(current) + _PAST_INCIDENTS, None)
    past = [incident for incident in latest.items if incident.state != "open"]
    current.sort(key=lambda incident: not incident.alarm)
    return current, past, latest.next_cursor is not None


def _measure_charts(
    gateway: Gateway, owner: str, monitor: Monitor, windows: Sequence[Window]
) -> "MeasureCharts":
    from eot_api.web.charts.measures import MeasureCharts  # matplotlib is slow to import.

    feed = gateway.monitors.profile(owner, monitor.id) if monitor.feed else None
    return MeasureCharts(windows, feed, monitor.options.time_zone)


@router.get("/ui/monitors/{id}/incidents")
def incidents(request: Request, owner: Visitor, id: str, cursor: Cursor = None) -> Response:
    monitors = gateway_of(request).monitors
    listed = monitors.incidents(owner, id, PAGE_SIZE, cursor)
    return page(request, "incidents.html", monitor=monitors.get(owner, id), incidents=listed)


@router.get("/ui/monitors/{id}/windows/{index}")
def show_window(request: Request, owner: Visitor, id: str, index: Number) -> Response:
    from eot_api.web.evidence import shown_findings  # matplotlib is slow to import.

    gateway = gateway_of(request)
    monitor = gateway.monitors.get(owner, id)
    window = gateway.monitors.window(owner, id, index)
    evidence = gateway.monitors.evidence(owner, window)
    charts = _measure_charts(gateway, owner, monitor, [window] if monitor.feed else [])
    return page(
        request,
        "window.html",
        monitor=monitor,
        window=window,
        findings=shown_findings(window, evidence, charts),
    )


@router.post("/ui/monitors/{id}/windows")
async def add_window(request: Request, owner: Visitor, id: str) -> Response:
    gateway = gateway_of(request)
    reference = await run_in_threadpool(gateway.monitors.reference_id, owner, id)
    try:
        async with form_with_files(request, 1) as form:
            dataset: Dataset | None
            try:
                (dataset,) = await store_files(request, owner, form, "Choose the window's file.")
            except InputError as error:
                monitor = await run_in_threadpool(gateway.monitors.get, owner, id)
                if error.code != "empty_file" or not monitor.feed:
                    raise
                dataset = None  # In a feed, a file without rows is a finding.
        given = forms.window(dataset, form)
        await offload_of(request).run(partial(_submit, gateway, owner, id, reference, given))
    except InputError as error:
        return await run_in_threadpool(_monitor_page, request, owner, id, None, str(error))
    return go_to(request, f"/ui/monitors/{id}")


def _submit(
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
async def accept_change(request: Request, owner: Visitor, id: str) -> Response:
    return await _accept(request, owner, id, None)


@router.post("/ui/monitors/{id}/incidents/{incident}/accept")
async def accept_incident(request: Request, owner: Visitor, id: str, incident: Number) -> Response:
    return await _accept(request, owner, id, incident)


async def _accept(request: Request, owner: str, id: str, incident: int | None) -> Response:
    work = partial(accept, gateway_of(request), owner, id, incident)
    monitor = await offload_of(request).run(work)
    return go_to(request, f"/ui/monitors/{monitor.id}")
