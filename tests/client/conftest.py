import pytest

from eot_client import Client
from support.relay import Relay


@pytest.fixture
def relay(service):
    with Relay(service.url) as relay:
        yield relay


@pytest.fixture
def client(relay, monkeypatch):
    monkeypatch.setattr("eot_client.datasets.INLINE_CELLS", 1000)  # Large, yet quick to test.
    with Client(relay.url) as client:
        yield client
