"""One worker that is busy with something long: what else still happens, and how it is freed."""

import contextlib

import psutil
import pytest

from eot_services.broker import queue_name
from eot_services.settings import ANONYMOUS, Settings
from eot_services.store import Store
from eotcore import estimate_cost
from support.jobs import ENDLESS, LONG, TINY, Case, fetch, finished, submit
from support.servers import QUICK_RECOVERY, Service, until

MAX_ATTEMPTS = 2
BETWEEN = 2 * estimate_cost(TINY.problem).seconds
"""Makes TINY a small job, and the others large."""
SLOW_FIT = {
    "samples": Case(rows=3000).body["samples"],
    "options": {"preset": "paper", "epsilon_scale": 0.0003, "replicates": 1, "seed": 1},
}


@pytest.fixture(scope="module")
def shared(tmp_path_factory):
    """It makes one shard of any large job."""
    settings = {
        **QUICK_RECOVERY,
        "small_job_seconds": BETWEEN,
        "shard_seconds": 1e6,
        "max_job_seconds": 1e6,
        "max_attempts": MAX_ATTEMPTS,
    }
    with Service(tmp_path_factory.mktemp("lone"), **settings) as service:
        yield service


@pytest.fixture
def lone(shared):
    yield shared
    for job in shared.store.jobs.page(ANONYMOUS).items:
        shared.store.jobs.cancel(ANONYMOUS, job.id)


def started(service, job_id, task, count=1):
    """The log's entry for that start of the task."""
    return until(lambda: service.log("task started", job=job_id, task=task)[count - 1 :], task)[0]


def test_one_worker_gives_the_librarys_result_whole_or_in_steps(lone):
    whole, in_steps = submit(lone.http, TINY), submit(lone.http, LONG)

    assert finished(lone.http, whole)["result"] == TINY.json
    assert finished(lone.http, in_steps)["result"] == LONG.json
    assert [e["task"] for e in lone.log("task started", job=whole)] == ["whole"]
    tasks = [e["task"] for e in lone.log("task started", job=in_steps)]
    assert tasks == ["fit", "shard-0", "summary"]
    assert not lone.log("fit loaded", job=in_steps)


def test_small_job_passes_a_huge_one_whose_lease_is_kept_until_it_is_canceled(lone):
    huge = submit(lone.http, ENDLESS)
    worker = started(lone, huge, "shard-0")["pid"]
    first_deadline = lone.store.redis.zscore("eot:leases", f"{huge} shard-0")

    assert finished(lone.http, submit(lone.http, TINY))["result"] == TINY.json
    until(lambda: lone.store.redis.time()[0] > first_deadline / 1e6, "the first lease to pass")
    job = fetch(lone.http, huge)
    assert (job["status"], job["retries"]) == ("running", 0)

    assert lone.http.post(f"/v1/tests/{huge}/cancel").json()["status"] == "canceled"
    until(lambda: lone.log("task dropped", job=huge, pid=worker), "the shard to be dropped", 10)
    assert not lone.store.redis.exists(f"eot:job:{huge}:work")


def test_cancel_interrupts_a_fit(lone):
    huge = lone.http.post("/v1/tests", json=SLOW_FIT).raise_for_status().json()["id"]
    worker = started(lone, huge, "fit")["pid"]

    lone.http.post(f"/v1/tests/{huge}/cancel")

    until(lambda: lone.child("worker-1").pid != worker, "a new worker process", 10)
    assert lone.log("task dropped", job=huge, task="fit")


def test_job_wrongly_taken_for_small_is_handed_on(lone):
    optimist = Store(Settings(redis_url=lone.redis_url, small_job_seconds=1e6))
    blocker = submit(lone.http, ENDLESS)
    started(lone, blocker, "shard-0")
    job, _ = optimist.jobs.submit(ANONYMOUS, ENDLESS.problem)
    assert started(lone, job.id, "whole")["pid"] == lone.child("small-jobs").pid

    assert finished(lone.http, submit(lone.http, TINY))["result"] == TINY.json

    lone.http.post(f"/v1/tests/{blocker}/cancel")
    assert started(lone, job.id, "whole", 2)["pid"] == lone.child("worker-1").pid
    assert fetch(lone.http, job.id)["retries"] == 0


def test_job_that_runs_past_the_time_limit_fails_and_frees_its_worker(start_service):
    service = start_service(max_job_seconds=1, workers=1)
    lenient = Store(Settings(redis_url=service.redis_url, max_job_seconds=1e6, shard_seconds=1e6))
    job, _ = lenient.jobs.submit(ANONYMOUS, ENDLESS.problem)

    assert fetch(service.http, job.id, wait=60)["error"]["code"] == "too_slow"
    assert finished(service.http, submit(service.http, TINY))["result"] == TINY.json


def test_job_that_kills_its_worker_each_time_fails_and_blocks_nothing(lone):
    poison = submit(lone.http, ENDLESS)
    started(lone, poison, "shard-0")
    behind = submit(lone.http, LONG)
    for attempt in range(1, MAX_ATTEMPTS + 1):
        with contextlib.suppress(psutil.NoSuchProcess):
            psutil.Process(started(lone, poison, "shard-0", attempt)["pid"]).kill()

    job = fetch(lone.http, poison, wait=30)

    assert (job["status"], job["error"]["code"]) == ("failed", "worker_lost")
    assert "memory" in job["error"]["message"]
    assert finished(lone.http, behind)["result"] == LONG.json
    assert len(lone.log("task started", job=poison, task="shard-0")) == MAX_ATTEMPTS


def test_messages_alone_wake_workers(start_service):
    service = start_service(reconcile_seconds=3600, small_job_seconds=BETWEEN, shard_seconds=0.1)
    redis = service.store.redis
    until(lambda: redis.info("clients")["blocked_clients"] == 2, "both processes to listen")

    for case in (TINY, LONG):
        assert finished(service.http, submit(service.http, case))["result"] == case.json
    until(lambda: not redis.exists(queue_name("small"), queue_name("large")), "empty queues")
