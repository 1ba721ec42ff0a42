"""Every accepted job ends with its seed's result, whatever is killed on the way."""

import contextlib
from collections import Counter
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import psutil
import pytest

from eot_services.broker import queue_name
from support.deployments import AllInOne, Separate
from support.jobs import LONG, TINY, Case, fetch, finished, start_waiting, submit
from support.servers import MANY_SHARDS, QUICK_RECOVERY, until


@pytest.fixture(scope="module", params=[AllInOne, Separate])
def started(request, tmp_path_factory):
    settings = QUICK_RECOVERY | MANY_SHARDS
    with request.param(tmp_path_factory.mktemp("faults"), **settings) as deployment:
        yield deployment


@pytest.fixture
def system(started):
    started.settle()
    yield started
    for slot in started.all_slots():
        with contextlib.suppress(psutil.NoSuchProcess):
            slot.resume()


def ends_right(system, job_id, case=LONG):
    """The job has the library's result, and no task of it was committed twice."""
    job = finished(system.other_http, job_id)
    assert job["result"] == case.json
    assert job["progress"]["replicates_done"] == job["progress"]["replicates_total"]
    commits = Counter(entry["task"] for entry in system.log("task done", job=job_id))
    assert max(commits.values()) == 1
    return job


def runs(system, job_id, task):
    return len(system.log("task started", job=job_id, task=task))


def test_two_workers_with_many_shards_give_the_librarys_result(system):
    job_id = submit(system.http, LONG)
    for slot in system.freeze_mid_task(job_id):
        slot.resume()

    job = ends_right(system, job_id)

    assert job["progress"]["shards"] > 10
    assert len({entry["pid"] for entry in system.log("task done", job=job_id)}) == 2
    assert runs(system, job_id, "fit") == 1
    assert len(system.log("fit loaded", job=job_id)) == 1  # The other worker made it.
    field = system.other_http.get(f"/v1/tests/{job_id}/field").json()
    np.testing.assert_array_equal(field["difference"], LONG.result.field.difference)


def test_killed_worker_processes(system):
    job_id = submit(system.http, LONG)
    for slot in system.freeze_mid_task(job_id):
        slot.kill()

    job = ends_right(system, job_id)

    assert job["retries"] >= 2
    assert runs(system, job_id, "fit") == runs(system, job_id, "shard-0") == 1


@pytest.mark.parametrize("started", [Separate], indirect=True)
def test_killed_whole_worker(system):
    job_id = submit(system.http, LONG)
    survivor = system.freeze_mid_task(job_id)[1]
    system.workers[0].kill()
    survivor.resume()
    try:
        assert ends_right(system, job_id)["retries"] >= 1
    finally:
        system.workers[0].start().child("housekeeper")


def test_killed_api(system):
    job_id = submit(system.http, LONG)
    system.crash_api()
    ends_right(system, job_id)


def test_killed_store_while_workers_are_half_busy(system):
    """The general workers hold tasks and those for small jobs are idle. A caller is waiting."""
    job_id = submit(system.http, LONG)
    slots = system.freeze_mid_task(job_id)
    answer = start_waiting(system.other_http, job_id)
    system.crash_store()
    for slot in slots:
        slot.resume()

    assert answer()["result"] == LONG.json
    assert runs(system, job_id, "fit") == runs(system, job_id, "shard-0") == 1
    ends_right(system, submit(system.http, TINY), TINY)


def test_everything_killed_at_once(system):
    """One job is running, one is queued, and one has ended without its batch knowing yet."""
    for role in system.workers:
        role.child("housekeeper").suspend()
    batch = system.http.post("/v1/batches", json={"tests": [TINY.body]}).json()
    until(lambda: system.store.vitals().followups, "the batch's job to end")
    running = submit(system.http, LONG)
    system.freeze_mid_task(running)
    queued = submit(system.http, TINY)

    system.crash_everything()

    ends_right(system, running)
    ends_right(system, queued, TINY)
    (item,) = system.http.get(f"/v1/batches/{batch['id']}?wait=30").json()["items"]
    assert item["adjusted_p_value"] == TINY.result.p_value
    until(lambda: not system.store.vitals().followups, "the follow-up")
    assert runs(system, running, "fit") == runs(system, running, "shard-0") == 1


@pytest.mark.parametrize("copies", [0, 2], ids=["lost", "delivered twice"])
def test_message(system, copies):
    redis, queue = system.store.redis, queue_name("large")
    slots = system.all_slots()
    for slot in slots:
        slot.suspend()
    until(lambda: redis.info("clients")["blocked_clients"] == 0, "the workers' reads to time out")
    job_id = submit(system.http, TINY)
    message = redis.lpop(queue)
    assert message
    redis.delete(queue)
    for _ in range(copies):
        redis.lpush(queue, message)
    for slot in slots:
        slot.resume()

    ends_right(system, job_id, TINY)
    until(lambda: redis.llen(queue) == 0, "the messages to be read")
    assert runs(system, job_id, "fit") == 1


def test_worker_frozen_past_its_lease(system):
    job_id = submit(system.http, LONG)
    frozen, other = system.freeze_mid_task(job_id)
    other.resume()
    before = ends_right(system, job_id)

    frozen.resume()

    until(lambda: system.log("task dropped", job=job_id, pid=frozen.pid), "the late task")
    assert before["retries"] >= 1
    assert fetch(system.http, job_id) == before
    assert not system.store.redis.exists(f"eot:job:{job_id}:work")


def test_deleting_a_dataset_does_not_break_its_job(system):
    case = Case(seed=2)
    files = ["a,b\n" + "".join(f"{a!r},{b!r}\n" for a, b in x.tolist()) for x in case.samples]
    ids = [system.http.post("/v1/datasets", content=text).json()["id"] for text in files]
    slots = system.slots()
    for slot in slots:
        slot.suspend()
    body = {"samples": [{"dataset": each} for each in ids], "options": case.options}
    job_id = system.other_http.post("/v1/tests", json=body).json()["id"]
    assert [system.http.delete(f"/v1/datasets/{each}").status_code for each in ids] == [204, 204]
    for slot in slots:
        slot.resume()

    result = finished(system.http, job_id)["result"]
    assert (result["statistic"], result["p_value"]) == (case.result.statistic, case.result.p_value)


def test_concurrent_requests_with_one_idempotency_key_make_one_job(system, request):
    headers = {"Idempotency-Key": request.node.name}
    accepted = system.store.vitals().counters.get("accepted", 0)
    with ThreadPoolExecutor(8) as pool:
        clients = [system.http, system.other_http] * 4
        posts = pool.map(lambda c: c.post("/v1/tests", json=TINY.body, headers=headers), clients)
        (job_id,) = {response.json()["id"] for response in posts}

    ends_right(system, job_id, TINY)
    assert system.store.vitals().counters["accepted"] == accepted + 1


def test_full_store_refuses_new_work_and_finishes_accepted_work(system):
    job_id = submit(system.http, LONG)
    slots = system.freeze_mid_task(job_id)
    redis = system.store.redis
    limit = redis.config_get("maxmemory")["maxmemory"]
    redis.config_set("maxmemory", 1)
    try:
        for slot in slots:
            slot.resume()
        refusals = [
            system.http.post("/v1/tests", json=TINY.body),
            system.http.post("/v1/datasets", content="a,b\n1,2\n3,4\n"),
            system.http.post("/v1/datasets", content="a,b\n" + "1.5,2.5\n" * 200_000),
        ]
        ends_right(system, job_id)
        assert system.http.delete(f"/v1/tests/{job_id}").status_code == 204
    finally:
        redis.config_set("maxmemory", limit)

    for response in refusals:
        assert response.status_code == 503
        assert int(response.headers["Retry-After"]) > 0
        assert "full" in response.json()["detail"]


@pytest.mark.parametrize("started", [Separate], indirect=True)
def test_store_down_gives_503(system):
    job_id = finished(system.http, submit(system.http, TINY))["id"]
    system.redis.kill()
    try:
        assert system.http.get("/healthz").status_code == 200
        refusals = [
            system.http.post("/v1/tests", json=TINY.body),
            system.http.post("/v1/datasets", content="a,b\n1,2\n3,4\n"),
            system.http.get(f"/v1/tests/{job_id}?wait=5"),
            system.http.post(f"/v1/tests/{job_id}/cancel"),
            *map(system.http.get, ["/readyz", "/v1/tests", "/v1/datasets", "/v1/monitors"]),
        ]
    finally:
        system.redis.start()

    assert [response.status_code for response in refusals] == [503] * len(refusals)
    assert all(int(response.headers["Retry-After"]) > 0 for response in refusals)
    assert fetch(system.http, job_id)["result"] == TINY.json
