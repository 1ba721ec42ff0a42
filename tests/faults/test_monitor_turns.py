"""Two keys' monitors on a real service: neither's learning or backfill holds up the other."""

import contextlib
import time

import httpx
import pytest

import eot_client
from support.gateway import ANN, KEYS
from support.series import day, days
from support.servers import QUICK_RECOVERY, Service, until

REFERENCE = days(26, rows=60)
SETTINGS = {**QUICK_RECOVERY, "api_keys": ",".join(map(":".join, KEYS.items()))}


@pytest.fixture(scope="module")
def shared(tmp_path_factory):
    with Service(tmp_path_factory.mktemp("turns"), **SETTINGS) as service:
        yield service


@pytest.fixture
def clients(shared):
    with (
        eot_client.Client(shared.url, api_key=KEYS["ann"]) as ann,
        eot_client.Client(shared.url, api_key=KEYS["bob"]) as bob,
    ):
        yield ann, bob


@contextlib.contextmanager
def workers_paused(service):
    workers = [service.child(role) for role in ("worker-1", "small-jobs")]
    for worker in workers:
        worker.suspend()
    try:
        yield workers
    finally:
        for worker in workers:
            worker.resume()


def test_learning_runs_once_on_a_worker_however_often_its_caller_gives_up(shared, clients):
    _, bob = clients
    body = {"reference": {"rows": days(120, rows=30).to_dict("records")}, "window_by": "day"}
    request = {"json": body, "headers": ANN | {"Idempotency-Key": "k"}}
    with workers_paused(shared):
        for _ in range(3):
            with pytest.raises(httpx.ReadTimeout):
                shared.http.post("/v1/monitors", timeout=0.3, **request)
        job = shared.http.post("/v1/monitors?wait=0", **request).json()
        assert bob.datasets.upload(days(120)).rows == 18_000
    answer = shared.http.post("/v1/monitors", **request)
    assert (answer.status_code, answer.json()["id"]) == (201, job["monitor"])
    assert answer.json()["reference"]["windows"] == 120
    assert [stored.id for stored in shared.store.jobs.page("ann").items] == [job["id"]]


def test_the_client_follows_the_learning_and_raises_its_refusal(clients):
    ann, _ = clients
    seen = []
    monitor = ann.monitors.create(REFERENCE, window_by="day", progress=seen.append)
    assert (seen[-1].progress.fit_done, seen[-1].monitor) == (1, monitor.id)
    with pytest.raises(eot_client.InvalidInputError) as refused:
        ann.monitors.create(REFERENCE[:300], window_by="day")
    error = refused.value
    assert (error.status, error.code, error.column) == (422, "too_few_windows", "day")


def test_the_client_sends_an_empty_file_or_frame_to_a_feed_as_a_finding(clients):
    ann, _ = clients
    monitor = ann.monitors.create(REFERENCE, window_by="day", period="day", feed=True)
    empty = day(26)[:0].astype({"shop": "category"})
    for number, data in enumerate((empty.to_csv(index=False).encode(), empty), 26):
        window = ann.monitors.check(monitor, data, time=day(number).day[0])
        assert (window.rows, window.alarm, window.findings[0].kind) == (0, True, "volume")


def test_a_backfill_delays_another_keys_verdict_by_a_task_or_two(shared, clients):
    ann, bob = clients
    busy, quiet = (c.monitors.create(REFERENCE, window_by="day", memory=22) for c in clients)
    with workers_paused(shared):
        backfill = [ann.monitors.submit(busy, day(100 + k, 60)) for k in range(30)]
        late = bob.monitors.submit(quiet, day(100, 60))
    assert ann.monitors.wait(backfill[-1], timeout=60).index == 29
    verdict = bob.monitors.wait(late)

    ends = [shared.store.jobs.get("ann", job.id).finished_at for job in backfill]
    assert ends == sorted(ends)
    assert shared.store.jobs.get("bob", late.id).started_at < ends[3]
    assert verdict.p_value == ann.monitors.wait(backfill[0]).p_value


def test_different_monitors_are_judged_by_different_workers(shared, clients):
    ann, _ = clients
    monitors = [ann.monitors.create(REFERENCE, window_by="day") for _ in range(2)]
    with workers_paused(shared) as workers:
        jobs = [ann.monitors.submit(m, day(100 + k, 60)) for k in range(8) for m in monitors]
    assert [ann.monitors.wait(job, timeout=60).index for job in jobs[-2:]] == [7, 7]
    judges = {entry["pid"] for job in jobs for entry in shared.log("job succeeded", job=job.id)}
    assert judges == {worker.pid for worker in workers}


def test_a_window_sent_again_after_its_job_has_expired_counts_once(start_service):
    service = start_service(**QUICK_RECOVERY, retention_seconds=2)
    with eot_client.Client(service.url) as client:
        monitor = client.monitors.create(REFERENCE, window_by="day")
        bad = day(100, 60).assign(price=0.0)
        first = client.monitors.check(monitor, bad, idempotency_key="2024-04-10")
        until(lambda: not service.store.redis.keys("eot:job:*"), "the jobs to expire")
        assert client.monitors.check(monitor, bad, idempotency_key="2024-04-10") == first
        shown = client.monitors.get(monitor)
    assert (first.verdict, shown.windows, shown.alarming) == ("changed", 1, False)


def test_a_window_that_falls_due_while_the_service_is_down_is_reported(start_service):
    service = start_service(**QUICK_RECOVERY)
    labelled = REFERENCE.assign(day="load " + REFERENCE.day.str.replace("-", ""))
    with eot_client.Client(service.url) as client:
        monitor = client.monitors.create(labelled, window_by="day", feed=True, grace_seconds=2)
        service.kill()
        until(lambda: time.time() > monitor.due_at.timestamp())
        service.start()
        (incident,) = until(lambda: list(client.monitors.incidents(monitor, state="open")))
        assert incident.findings[0].kind == "absent" and client.monitors.get(monitor).alarming
        assert not client.monitors.accept(monitor, incident).alarming
