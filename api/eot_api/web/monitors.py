"""Monitors, and each one's history."""

from fastapi import Request, Response

from eot_api.gateway import gateway_of
from eot_api.web.pages import PAGE_SIZE, Cursor, page, page_router
from eot_api.web.session import Visitor

router = page_router()

_WINDOWS_A_PAGE = 200


@router.get("/ui/monitors")
def every(request: Request, owner: Visitor, cursor: Cursor = None) -> Response:
    monitors = gateway_of(request).monitors.page(owner, PAGE_SIZE, cursor)
    return page(request, "monitors.html", monitors=monitors)


@router.get("/ui/monitors/{id}")
def show(request: Request, owner: Visitor, id: str, cursor: Cursor = None) -> Response:
    from eot_api.web.history_chart import draw_history  # matplotlib is slow to import.

    monitors = gateway_of(request).monitors
    monitor = monitors.get(owner, id)
    windows = monitors.windows(owner, id, _WINDOWS_A_PAGE, cursor, newest_first=True)
    chart = draw_history(windows.items, monitor.alarm.alpha, monitor.alarm.tolerance)
    return page(request, "monitor.html", monitor=monitor, windows=windows, chart=chart)
