"""What the routes and the pages do, apart from HTTP. Every call blocks: use it from a thread."""

from starlette.requests import Request

from eot_api.gateway.batches import Batches
from eot_api.gateway.datasets import Datasets
from eot_api.gateway.monitors import Monitors
from eot_api.gateway.tests import Tests
from eot_services.store import Store

__all__ = ["Gateway", "gateway_of"]


class Gateway:
    def __init__(self, store: Store) -> None:
        self.store = store
        self.settings = store.settings
        self.datasets = Datasets(store)
        self.tests = Tests(store)
        self.batches = Batches(store)
        self.monitors = Monitors(store)


def gateway_of(request: Request) -> Gateway:
    gateway: Gateway = request.app.state.gateway
    return gateway
