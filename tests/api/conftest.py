import contextlib

import pytest

from support.gateway import Api


@pytest.fixture
def open_api(redis_url):
    """Starts an API with the given settings on the test's empty store."""
    with contextlib.ExitStack() as stack:
        yield lambda **settings: stack.enter_context(Api(redis_url, **settings))


@pytest.fixture
def api(open_api):
    return open_api()
