"""What an orchestrator and Prometheus ask. None of it needs a key."""

from fastapi import APIRouter, Request, Response
from fastapi.responses import PlainTextResponse
from prometheus_client import CollectorRegistry, Gauge, generate_latest
from prometheus_client.exposition import CONTENT_TYPE_PLAIN_0_0_4

from eot_api.access import authenticate
from eot_api.gateway import gateway_of
from eot_api.problems import ApiError
from eot_api.routes.common import Credentials
from eot_api.schemas import Health, Readiness
from eot_api.spec import refusals
from eot_services.metrics import StoreCollector
from eot_services.monitors import MonitorCollector
from eot_services.webhooks import Outbox

router = APIRouter(tags=["operations"])


@router.get("/healthz")
@router.head("/healthz", include_in_schema=False)
async def get_health() -> Health:
    """The process is alive. This touches neither Redis nor a thread."""
    return Health(status="ok")


@router.get("/readyz", responses=refusals(503))
@router.head("/readyz", include_in_schema=False)
def get_readiness(request: Request, large_tables: bool = True) -> Readiness:
    """Redis answers, a worker is there, and the files of large tables are within reach.

    A load balancer should ask with `large_tables=false`, so that an outage of those files does not
    keep out the requests that need none.
    """
    store = gateway_of(request).store
    workers = store.vitals().workers
    if large_tables:
        store.files.check()
    if not workers:
        raise ApiError(503, "no_workers", "No worker is running. Start one with `eot worker`.")
    return Readiness(status="ready", workers=workers)


@router.get("/metrics", response_class=PlainTextResponse, responses=refusals(401, 503))
def get_metrics(request: Request, credentials: Credentials) -> Response:
    """Prometheus metrics of the whole service. A key adds the gauges of that key's monitors."""
    store = gateway_of(request).store
    registry = CollectorRegistry()
    registry.register(StoreCollector(store))
    webhooks = Gauge("eot_webhooks_pending", "Webhooks not yet delivered.", registry=registry)
    webhooks.set(Outbox(store).pending())
    if credentials or not store.settings.api_keys:
        owner = authenticate(store.settings, credentials.credentials if credentials else None)
        registry.register(MonitorCollector(store, owner))
    return Response(generate_latest(registry), media_type=CONTENT_TYPE_PLAIN_0_0_4)
