"""What all pages share: templates, headers, and errors shown as pages."""

from collections.abc import Callable, Coroutine, Iterable
from contextlib import suppress
from datetime import UTC, datetime
from typing import Annotated, Any
from urllib.parse import urlencode
from zoneinfo import ZoneInfo

from fastapi import APIRouter, Path, Query, Request, Response
from fastapi.responses import HTMLResponse, JSONResponse, RedirectResponse
from fastapi.routing import APIRoute
from jinja2 import ChoiceLoader, PackageLoader

from eot_api.gateway import gateway_of
from eot_api.problems import describe, respond
from eot_services.report.document import template_environment

HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self' data:; "
        "connect-src 'self'; form-action 'self'; base-uri 'none'; frame-ancestors 'none'"
    ),
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-store",
}
PAGE_SIZE = 50

Cursor = Annotated[str | None, Query(pattern=r"^[0-9]{1,18}$")]
Number = Annotated[int, Path(ge=0, lt=10**18)]


def _moment(time: datetime) -> str:
    return f"{time.astimezone(UTC):%Y-%m-%d %H:%M} UTC"


def _window_time(time: datetime, zone: str | None) -> str:
    """On the monitor's own clock, and as a date if it is midnight there."""
    with suppress(OverflowError):
        time = time.astimezone(ZoneInfo(zone) if zone else UTC)
    return f"{time:%Y-%m-%d %H:%M %Z}" if time.hour or time.minute else f"{time:%Y-%m-%d}"


def _sentence(text: str) -> str:
    return text[:1].upper() + text[1:]


def with_datasets(path: str, ids: Iterable[str]) -> str:
    query = urlencode([("dataset", id) for id in ids])
    return f"{path}?{query}" if query else path


_TEMPLATES = template_environment("eot_api.web")
# A window's findings are drawn by the report's `charts.html`.
_TEMPLATES.loader = ChoiceLoader(list(map(PackageLoader, ("eot_api.web", "eot_services.report"))))
_TEMPLATES.filters.update(
    moment=_moment,
    window_time=_window_time,
    sentence=_sentence,
    with_datasets=with_datasets,
    zip=zip,
)


def root_of(request: Request) -> str:
    """What goes before a path in a page or in a script's answer. The guard does so for Location."""
    return gateway_of(request).settings.root_path


def page(request: Request, template: str, status: int = 200, **values: Any) -> Response:
    html = _TEMPLATES.get_template(template).render(
        root=root_of(request),
        path=request.url.path,
        query=request.url.query,
        signed_in=getattr(request.state, "signed_in", None),
        **values,
    )
    return HTMLResponse(html, status)


def from_script(request: Request) -> bool:
    return request.headers.get("accept") == "application/json"


def go_to(request: Request, location: str) -> Response:
    """Redirect, or tell the page's script where to go."""
    if from_script(request):
        return JSONResponse({"location": root_of(request) + location})
    return RedirectResponse(location, 303)


def _failure(request: Request, status: int, title: str, detail: str) -> Response:
    if status == 401:
        detail = "You are signed out. Reload the page and enter your API key."
    if from_script(request):
        return JSONResponse({"detail": detail}, status)
    if status != 401:
        return page(request, "error.html", status, title=title, detail=detail)
    url = request.url
    back = f"{url.path}?{url.query}".removesuffix("?") if request.method == "GET" else "/"
    # Arriving at the front door without a key is no error.
    return page(request, "sign_in.html", 200 if url.path == "/" else 401, back=back, error=None)


class _PageRoute(APIRoute):
    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        handle = super().get_route_handler()

        async def answer(request: Request) -> Response:
            try:
                response = await handle(request)
            except Exception as error:
                problem = describe(error)
                if problem is None:
                    raise
                response = _failure(request, problem.status, problem.title, problem.detail)
                if retry_after := respond(error).headers.get("Retry-After"):
                    response.headers["Retry-After"] = retry_after
            if response.status_code == 401:
                response.headers["WWW-Authenticate"] = "Bearer"
            for name, value in HEADERS.items():
                response.headers.setdefault(name, value)
            return response

        return answer


def page_router() -> APIRouter:
    return APIRouter(route_class=_PageRoute)
