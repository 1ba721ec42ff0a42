"""Today's code opens a store written in each format that has been released.

At a release, record its format with `python scripts/store_fixture.py`.
"""

import base64
import gzip
import json
from pathlib import Path

import pytest

from eot_api.gateway import Gateway
from eot_api.schemas import WindowRequest
from eot_services.models import Idempotency
from eotcore.formats import FORMAT_VERSION
from support.servers import work_off


@pytest.mark.parametrize("version", range(1, FORMAT_VERSION))
def test_fixture_opens_and_its_jobs_finish(store, version):
    fixture = Path(__file__).with_name(f"format-{version}.json.gz")
    store.redis.flushdb()
    for command in json.loads(gzip.decompress(fixture.read_bytes())):
        store.redis.execute_command(*map(base64.b64decode, command))

    store.open()
    store.tasks.reclaim()
    work_off(store)

    (dataset,) = store.datasets.page("ann").items
    assert store.datasets.table("ann", dataset.id).rows == dataset.rows == 12
    jobs = {job.label: job for job in store.jobs.page("ann", results=True).items}
    assert set(jobs) == {"finished", "half done", "queued"}
    assert jobs["half done"].retries == 1
    assert store.jobs.replay("ann", Idempotency("key", "body")).label == "queued"
    for job in jobs.values():
        assert job.result.reject
        assert job.result.statistic == pytest.approx(jobs["finished"].result.statistic, rel=1e-3)
        assert store.jobs.field("ann", job.id).maps.shape == (2, 8, 1)
        assert store.jobs.figures("ann", job.id).coordinates == ("x",)
        assert job.label in Gateway(store).tests.report("ann", job.id)

    gateway = Gateway(store)
    (listed,) = gateway.batches.page("bob", 10, None).items
    assert [item.reject for item in gateway.batches.get("bob", listed.id).items] == [True]
    (monitor,) = gateway.monitors.page("bob", 10, None).items
    gateway.monitors.submit_window("bob", monitor.id, WindowRequest(rows=list(range(5, 17))))
    work_off(store)
    history = gateway.monitors.windows("bob", monitor.id, 10, None).items
    assert [(window.label, window.alarm) for window in history] == [("Monday", False), (None, True)]
