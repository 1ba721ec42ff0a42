"""The store's counters as Prometheus metrics. Every API process reports the same values."""

from collections.abc import Iterator
from itertools import accumulate

from prometheus_client.core import (
    CounterMetricFamily,
    GaugeMetricFamily,
    HistogramMetricFamily,
    Metric,
)
from prometheus_client.registry import Collector

from eot_services.models import LANES
from eot_services.store import Store
from eot_services.store.policy import DURATION_BUCKETS


class StoreCollector(Collector):
    """Collecting raises UnavailableError while Redis is down."""

    def __init__(self, store: Store) -> None:
        self._store = store

    def describe(self) -> list[Metric]:
        """Nothing, so that registering does not need Redis."""
        return []

    def collect(self) -> Iterator[Metric]:
        vitals = self._store.vitals()

        def count(name: str) -> int:
            return vitals.counters.get(name, 0)

        unfinished = GaugeMetricFamily("eot_jobs", "Unfinished jobs.", labels=["status"])
        for status in ("queued", "running"):
            unfinished.add_metric([status], count(status))
        depth = GaugeMetricFamily("eot_queue_depth", "Tasks awaiting a worker.", labels=["lane"])
        for lane in LANES:
            depth.add_metric([lane], count(f"waiting:{lane}"))
        ended = CounterMetricFamily("eot_jobs_ended", "Jobs by outcome.", labels=["status"])
        for status in ("succeeded", "failed", "canceled"):
            ended.add_metric([status], count(status))
        bounds = [*map(str, DURATION_BUCKETS), "+Inf"]
        totals = accumulate(count(f"duration:{bound}") for bound in bounds)

        yield from (unfinished, depth, ended)
        yield HistogramMetricFamily(
            "eot_job_duration_seconds",
            "Time from acceptance to result.",
            buckets=list(zip(bounds, totals, strict=True)),
            sum_value=count("duration_ms") / 1000,
        )
        yield CounterMetricFamily("eot_jobs_accepted", "Jobs accepted.", count("accepted"))
        yield CounterMetricFamily("eot_tasks_committed", "Tasks completed.", count("tasks"))
        yield CounterMetricFamily("eot_task_retries", "Tasks that lost a worker.", count("retries"))
        yield GaugeMetricFamily("eot_tasks_running", "Tasks under a lease.", vitals.leases)
        yield GaugeMetricFamily(
            "eot_tasks_postponed", "Tasks waiting for a large table's files.", vitals.postponed
        )
        yield GaugeMetricFamily("eot_workers", "Live worker processes.", vitals.workers)
        yield GaugeMetricFamily("eot_file_bytes", "Large tables in files.", count("file_bytes"))
        yield GaugeMetricFamily(
            "eot_file_removals_pending", "Tables whose files are yet to go.", vitals.unwanted
        )
        yield GaugeMetricFamily(
            "eot_followups_pending",
            "Ended jobs that a batch, monitor or webhook has yet to take in.",
            vitals.followups,
        )
