"""The application."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, closing

from fastapi import FastAPI
from starlette.middleware.cors import CORSMiddleware

from eot_api import problems, spec, web
from eot_api.gateway import Gateway
from eot_api.guard import Guard
from eot_api.offload import Offload
from eot_api.routes import batches, datasets, monitors, operations, tests
from eot_services.settings import Settings
from eot_services.store import Store
from eot_services.watch import Watcher
from eotcore import __version__


def create_app(settings: Settings) -> FastAPI:
    """The gateway and its pages. Redis need not be up yet."""
    store = Store(settings)

    @asynccontextmanager
    async def lifespan(app: FastAPI) -> AsyncIterator[None]:
        app.state.offload = Offload(app.state.gateway)
        with closing(store), closing(app.state.offload):
            async with app.state.watcher:
                yield

    app = FastAPI(
        title="eot-service",
        version=__version__,
        description=spec.DESCRIPTION,
        lifespan=lifespan,
        servers=[{"url": settings.root_path}] if settings.root_path else None,
        docs_url=None,
        redoc_url=None,
        generate_unique_id_function=lambda route: route.name,
    )
    app.state.gateway = Gateway(store)
    app.state.watcher = Watcher(store)
    for module in (tests, datasets, batches, monitors, operations):
        app.include_router(module.router)
    problems.install(app)
    spec.install(app)
    web.install(app)
    if settings.allowed_origins:
        app.add_middleware(
            CORSMiddleware,
            allow_origins=settings.allowed_origins,
            allow_methods=["GET", "POST", "DELETE"],
            allow_headers=["Authorization", "Idempotency-Key"],
            expose_headers=["Location", "Retry-After"],
        )
    app.add_middleware(Guard, settings=settings)
    return app
