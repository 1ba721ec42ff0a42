"""One large fit, shared among real workers."""

import io
import signal

import numpy as np
import pandas as pd
import psutil
import pytest
from threadpoolctl import threadpool_limits

import eotcore
from support.jobs import fetch, finished
from support.servers import QUICK_RECOVERY, Service, until

ROWS = 280_000  # of 16 columns: more cells than are loaded whole
OPTIONS = {"seed": 1, "replicates": 99, "reference_points": 16}
TESTED = ["v", "kind"]


def frame(seed, rows):
    rng = np.random.default_rng(seed)
    values = rng.normal(0.02 * seed, size=rows)
    return pd.DataFrame(
        {"v": values, "kind": rng.random(rows) < 0.3} | dict.fromkeys("abcdefghijklmn", 0.0)
    )


@pytest.fixture(scope="module")
def frames():
    return frame(0, ROWS), frame(1, 140_000)


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    settings = {**QUICK_RECOVERY, "workers": 2, "small_job_seconds": 0}
    with Service(tmp_path_factory.mktemp("chunks"), **settings) as running:
        yield running


@pytest.fixture(scope="module")
def body(service, frames):
    def upload(rows):
        rows.to_parquet(file := io.BytesIO())
        return service.http.post("/v1/datasets", content=file.getvalue()).raise_for_status().json()

    samples = [{"dataset": upload(rows)["id"]} for rows in frames]
    return {"samples": samples, "columns": TESTED, "options": OPTIONS}


def start(service, body):
    return service.http.post("/v1/tests", json=body).raise_for_status().json()["id"]


def hold_a_chunk(service, job):
    """Stop a worker while it holds a chunk's lease. Gives its process and that task."""

    def caught():
        for entry in service.log("task started", job=job)[::-1][:2]:
            worker, task = psutil.Process(entry["pid"]), entry["task"]
            if task.startswith("chunk") and not task.startswith("chunk-1"):
                worker.send_signal(signal.SIGSTOP)
                if service.store.redis.hexists(f"eot:job:{job}:leases", task):
                    return worker, task
                worker.send_signal(signal.SIGCONT)

    return until(caught, "a chunk to be claimed")


def test_a_killed_worker_loses_only_its_chunk(service, body, frames):
    job = start(service, body)
    worker, lost = hold_a_chunk(service, job)
    progress = fetch(service.http, job)["progress"]
    assert 0 < progress["fit_done"] < 1 and progress["replicates_done"] == 0
    worker.kill()

    ended = finished(service.http, job)
    tasks = [entry["task"] for entry in service.log("task started", job=job)]
    assert "chunk-3-0" in tasks  # after the census and the sketch
    assert sorted(tasks) == sorted([*set(tasks), lost])
    assert (ended["retries"], ended["progress"]["fit_done"]) == (1, 1)
    with threadpool_limits(2):
        expected = eotcore.compare(*frames, columns=TESTED, **OPTIONS)
    assert ended["result"] == expected.model_dump(mode="json")


def test_cancelling_stops_the_rounds(service, body):
    job = start(service, body)
    worker, task = hold_a_chunk(service, job)
    assert service.http.post(f"/v1/tests/{job}/cancel").json()["status"] == "canceled"
    worker.send_signal(signal.SIGCONT)

    until(lambda: service.log("task dropped", job=job, task=task), "the chunk to be dropped")
    assert not service.store.redis.exists(f"eot:job:{job}:work", f"eot:job:{job}:todo")
