"""The pages: server-rendered, with nothing fetched from another host."""

from fastapi import FastAPI

from eot_api.web import assets, comparing, jobs, monitor_setup, monitors, signing_in

__all__ = ["install"]


def install(app: FastAPI) -> None:
    """Add `/`, `/docs` and everything under `/ui`."""
    for module in (comparing, jobs, monitor_setup, monitors, signing_in):
        app.include_router(module.router, include_in_schema=False)
    assets.install(app)
