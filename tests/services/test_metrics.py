from prometheus_client import CollectorRegistry

from eot_services.metrics import StoreCollector
from support.jobs import TINY
from support.servers import work_off


def test_metrics_follow_the_jobs(store):
    registry = CollectorRegistry()
    registry.register(StoreCollector(store))
    value = registry.get_sample_value
    first, *_ = (store.jobs.submit("ann", TINY.problem)[0] for _ in range(3))
    store.beat("one")
    assert value("eot_queue_depth", {"lane": "small"}) == 3
    assert value("eot_jobs", {"status": "queued"}) == 3

    store.jobs.cancel("ann", first.id)
    work_off(store)

    assert value("eot_queue_depth", {"lane": "small"}) == 0
    assert value("eot_jobs_ended_total", {"status": "succeeded"}) == 2
    assert value("eot_jobs_ended_total", {"status": "canceled"}) == 1
    assert value("eot_job_duration_seconds_bucket", {"le": "1800"}) == 2
    assert value("eot_job_duration_seconds_sum") > 0
    assert (value("eot_workers"), value("eot_task_retries_total")) == (1, 0)
