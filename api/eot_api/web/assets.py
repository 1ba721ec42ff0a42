"""Static files, and the API's reference page."""

from fastapi import FastAPI, Request, Response
from starlette.staticfiles import StaticFiles

from eot_api.web.pages import page, page_router
from eot_services.report import STYLESHEET

router = page_router()


@router.get("/docs")
def reference(request: Request) -> Response:
    return page(request, "docs.html")


@router.get("/ui/report.css")
def report_stylesheet() -> Response:
    return Response(STYLESHEET, media_type="text/css", headers={"Cache-Control": "max-age=300"})


def install(app: FastAPI) -> None:
    app.include_router(router, include_in_schema=False)
    app.mount("/ui/static", StaticFiles(packages=[("eot_api.web", "static")]))
    app.mount("/ui/swagger", StaticFiles(packages=[("fastapi_offline", "static")]))
