"""Embedding, shared among real workers."""

import signal

import psutil
import pytest

import eotcore
from support import needs
from support.jobs import fetch, finished
from support.servers import QUICK_RECOVERY, Service, until
from support.texts import days, messages

OPTIONS = {"seed": 1, "text": ["message"]}


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    needs.sentence_model()
    settings = {**QUICK_RECOVERY, "workers": 2, "max_job_seconds": 60}
    with Service(tmp_path_factory.mktemp("text"), **settings) as running:
        yield running


def sample(frame):
    return {"rows": frame.to_dict("records")}


def post(service, frames, **options):
    body = {"samples": list(map(sample, frames)), "options": OPTIONS | options}
    return service.http.post("/v1/tests", json=body)


def test_a_killed_worker_loses_only_its_chunk_of_texts(service):
    frames = messages(0, 400), messages(400, 400, 25)
    job = post(service, frames).raise_for_status().json()["id"]

    def caught():
        for entry in service.log("task started", job=job)[::-1][:2]:
            worker, task = psutil.Process(entry["pid"]), entry["task"]
            if task.startswith("chunk") and fetch(service.http, job)["progress"]["fit_done"]:
                worker.send_signal(signal.SIGSTOP)
                if service.store.redis.hexists(f"eot:job:{job}:leases", task):
                    return worker, task
                worker.send_signal(signal.SIGCONT)

    worker, lost = until(caught, "a chunk to be claimed")
    assert 0 < fetch(service.http, job)["progress"]["fit_done"] < 1
    worker.kill()

    ended = finished(service.http, job)
    tasks = [entry["task"] for entry in service.log("task started", job=job)]
    assert sorted(tasks) == sorted([*set(tasks), lost]) and "chunk-1-6" in tasks
    assert ended["result"] == eotcore.compare(*frames, **OPTIONS).model_dump(mode="json")
    assert service.http.get(f"/v1/tests/{job}/report").text.count("<blockquote>") == 3


def test_the_cost_limit_counts_the_model_and_no_request_chooses_it(service):
    frames = [messages(start, 1500) for start in (0, 1500)]
    for frame in frames:
        frame["message"] += " and so on" * 60
    refusal = post(service, frames).json()
    assert refusal["code"] == "too_costly" and "`text`" in refusal["detail"]
    reference = sample(days(20, 150).assign(message=lambda rows: rows.message + " so on" * 99))
    body = {"reference": reference, "window_by": "day", "options": OPTIONS}
    assert service.http.post("/v1/monitors", json=body).json()["code"] == "too_costly"
    assert post(service, frames, text_model="/tmp").json()["code"] == "invalid_option"


def test_a_monitor_learns_and_judges_with_the_model(service):
    body = {"reference": sample(days()), "window_by": "day", "options": OPTIONS}
    monitor = service.http.post("/v1/monitors", json=body).raise_for_status().json()["id"]
    path = f"/v1/monitors/{monitor}/windows?wait=60"
    job = service.http.post(path, json=sample(messages(1300, 60, 25))).raise_for_status().json()
    assert job["window"]["verdict"] == "changed" and "visa" in job["window"]["summary"]
    page = service.http.get(f"/ui/monitors/{monitor}/windows/{job['window']['index']}")
    assert page.text.count("<blockquote>") == 3
