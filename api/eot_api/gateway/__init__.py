"""What the routes and the pages do, apart from HTTP. Every call blocks: use it from a thread."""

from starlette.requests import Request

from eot_api.gateway.tests import Tests
from eot_api.gateway.uploads import Uploads
from eot_services.batches import Batches
from eot_services.monitors import Monitors
from eot_services.store import Store

__all__ = ["Gateway", "gateway_of"]


class Gateway:
    def __init__(self, store: Store) -> None:
        self.store = store
        self.settings = store.settings
        self.datasets = Uploads(store)
        self.tests = Tests(store)
        self.batches = Batches(store)
        self.monitors = Monitors(store)


def gateway_of(request: Request) -> Gateway:
    gateway: Gateway = request.app.state.gateway
    return gateway
