"""Fixtures that start real servers. Each has its own folder and port."""

import contextlib
import itertools
import os

import pytest

# As in the service's workers, so that results compare to the last bit. Set before NumPy loads.
os.environ["OPENBLAS_NUM_THREADS"] = "1"


@pytest.fixture(scope="session")
def service(tmp_path_factory):
    """One `eot serve` without keys, shared by every test that asks for it."""
    from support.servers import Service

    with Service(tmp_path_factory.mktemp("service")) as shared:
        yield shared


@pytest.fixture
def start_service(tmp_path):
    """Starts an `eot serve` of the test's own; keywords become EOT_ variables."""
    from support.servers import Service

    folders = (tmp_path / f"service-{number}" for number in itertools.count())
    with contextlib.ExitStack() as stack:
        yield lambda **settings: stack.enter_context(Service(next(folders), **settings))


@pytest.fixture
def valkey(tmp_path):
    """An empty server with no workers."""
    from support.servers import Valkey

    with Valkey(tmp_path / "store") as server:
        yield server


@pytest.fixture
def redis_url(valkey):
    return valkey.url


@pytest.fixture
def open_store(redis_url):
    """Opens the empty server with the given settings."""
    from eot_services.settings import Settings
    from eot_services.store import Store

    with contextlib.ExitStack() as stack:

        def open_with(**settings):
            store = Store(Settings(redis_url=redis_url, **settings))
            store.open()
            return stack.enter_context(contextlib.closing(store))

        yield open_with


@pytest.fixture
def store(open_store):
    return open_store()
