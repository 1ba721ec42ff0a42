"""What needs real HTTP and real workers: waiting, streams, and restarts."""

import json
from concurrent.futures import ThreadPoolExecutor

import httpx
import pytest

from support.gateway import QUICK, pair, rows
from support.jobs import ENDLESS, submit
from support.receiver import Receiver
from support.servers import QUICK_RECOVERY, until


def events(response):
    name = None
    for line in response.iter_lines():
        if line.startswith("event: "):
            name = line.removeprefix("event: ")
        elif line.startswith("data: "):
            yield name, json.loads(line.removeprefix("data: "))


def test_a_post_that_waits_answers_200_with_the_outcome(service):
    http = service.http
    assert http.get("/readyz").json() == {"status": "ready", "workers": 1}
    job = http.post("/v1/tests?wait=60", json=pair(3))
    assert (job.status_code, job.json()["result"]["reject"]) == (200, True)

    batch = http.post("/v1/batches?wait=60", json={"tests": [pair(3), pair()]})
    assert batch.status_code == 200
    assert [item["reject"] for item in batch.json()["items"]] == [True, False]

    body = {"reference": {"rows": rows(0)}, "options": QUICK, "alarm": {"consecutive": 1}}
    path = http.post("/v1/monitors", json=body).headers["Location"]
    window = http.post(f"{path}/windows?wait=60", json={"rows": rows(1, 3)})
    assert (window.status_code, window.json()["window"]["alarm"]) == (200, True)


@pytest.mark.parametrize("ending", ["cancel", "delete"])
def test_events_follow_a_jobs_progress_to_its_end(service, ending):
    path = f"/v1/tests/{submit(service.http, ENDLESS)}"
    with service.http.stream("GET", f"{path}/events") as response:
        assert response.headers["content-type"].startswith("text/event-stream")
        stream = events(response)
        try:
            name, job = next(e for e in stream if e[1]["progress"]["replicates_done"])
        finally:
            service.http.post(f"{path}/cancel") if ending == "cancel" else service.http.delete(path)
        *_, (last, data) = stream
    assert (name, job["status"]) == ("progress", "running")
    assert (last, data["status"]) == {"cancel": ("end", "canceled"), "delete": ("error", 404)}[
        ending
    ]


def test_more_waiters_than_threads_hold_nothing_up(service):
    path = f"/v1/tests/{submit(service.http, ENDLESS)}"
    http = httpx.Client(base_url=service.url, timeout=60, trust_env=False)
    with http, ThreadPoolExecutor(60) as pool:
        waiters = [pool.submit(http.get, f"{path}?wait=50") for _ in range(60)]
        assert service.http.post("/v1/tests?wait=30", json=pair()).status_code == 200
        assert not any(waiter.done() for waiter in waiters)
        service.http.post(f"{path}/cancel")
        assert {waiter.result().json()["status"] for waiter in waiters} == {"canceled"}


def test_a_monitor_and_its_undelivered_alarm_survive_a_kill_of_everything(start_service):
    with Receiver() as receiver:
        receiver.otherwise = 503
        pauses = ",".join(["0.5"] * 100)
        service = start_service(
            webhook_hosts=receiver.host,
            webhook_retry_seconds=pauses,
            webhook_timeout_seconds=2,
            **QUICK_RECOVERY,
        )
        body = {"reference": {"rows": rows(0)}, "options": QUICK, "webhook": receiver.webhook}
        path = service.http.post("/v1/monitors", json=body).headers["Location"]
        for seed in (1, 2):
            service.http.post(f"{path}/windows", json={"rows": rows(seed, 4)})
        until(lambda: service.log("webhook failed"), "the first attempt")
        service.kill()
        receiver.otherwise = 204
        service.start()
        until(lambda: service.log("webhook delivered"), "the retry")
        assert {notice["type"] for notice in receiver.notices} == {"monitor.alarm"}
        assert len({headers["webhook-id"] for headers, _ in receiver.requests}) == 1
        assert service.http.get(path).json()["streak"] == 2
