"""Real workers whose bucket is down, misconfigured or damaged."""

import io

import numpy as np
import pytest

from eot_services.files import open_files
from support.bucket import Bucket, s3_error
from support.gateway import refusal
from support.jobs import TINY, fetch, finished
from support.servers import Role, Service, until

SETTINGS = {"large_table_bytes": 2**12, "lease_seconds": 1, "reconcile_seconds": 0.1}


@pytest.fixture(scope="module")
def bucket():
    with Bucket() as started:
        yield started


@pytest.fixture(scope="module")
def service(tmp_path_factory, bucket):
    settings = {**SETTINGS, "files_url": bucket.url, "max_attempts": 3}
    with Service(tmp_path_factory.mktemp("bucket"), **settings) as running:
        yield running


def upload(service, rows, columns=1):
    file = io.BytesIO()
    np.save(file, np.random.default_rng(rows).normal(size=(rows, columns)).astype(np.float32))
    return service.http.post("/v1/datasets", content=file.getvalue())


@pytest.fixture
def body(service):
    samples = [{"dataset": upload(service, rows).json()["id"]} for rows in (3000, 3001)]
    return {"samples": samples, "options": {"seed": 1, "replicates": 99}}


def submit(service, body):
    return service.http.post("/v1/tests", json=body).raise_for_status().json()["id"]


def submit_unseen(service, body, count=1):
    """Queue jobs while no worker runs. The workers are left stopped, for the caller to end."""
    workers = [service.child(role) for role in ("worker-1", "small-jobs")]
    for worker in workers:
        worker.suspend()
    return [submit(service, body) for _ in range(count)], workers


def test_an_outage_stops_only_the_work_that_needs_the_bucket(service, bucket, body):
    expected = finished(service.http, submit(service, body))["result"]
    jobs, workers = submit_unseen(service, body, 4)
    bucket.stop()
    try:
        for worker in workers:
            worker.kill()  # Their successors start during the outage.
        assert finished(service.http, submit(service, TINY.body))["result"] == TINY.json
        # That is more tries than a single file would get.
        until(lambda: len(service.log("task postponed", job=jobs[0])) > 3, "several tries")
        assert "bucket" in service.log("task postponed")[0]["cause"]
        until(lambda: "eot_tasks_postponed 4" in service.http.get("/metrics").text, "the gauge")
        assert service.http.get("/readyz").status_code == 503
        assert service.http.get("/readyz?large_tables=false").status_code == 200
        canceled = jobs.pop()
        service.http.post(f"/v1/tests/{canceled}/cancel").raise_for_status()
    finally:
        bucket.start()
    for job in jobs:
        ended = finished(service.http, job)
        assert (ended["result"], ended["retries"]) == (expected, 0)
    assert fetch(service.http, canceled)["status"] == "canceled"
    assert not service.store.redis.exists("eot:postponed", "eot:leases")


def test_a_piece_that_can_never_be_read_fails_its_job(service, bucket, body):
    (job,), workers = submit_unseen(service, body)
    with bucket.answering(lambda r: s3_error(403, "AccessDenied") if "piece" in r.path else None):
        for worker in workers:
            worker.resume()
        error = fetch(service.http, job, wait=60)["error"]
    assert error["code"] == "dataset_damaged" and "AccessDenied" in error["message"]
    assert [entry["seconds"] for entry in service.log("task postponed", job=job)] == [1, 2]


def test_zeros_inside_a_piece_fail_its_test(service, bucket, body):
    (job,), workers = submit_unseen(service, body)
    files = open_files(bucket.url)
    for path in [path for path in bucket.paths() if path.endswith("piece-0")]:
        data = bytes(files.read(path))
        files.write(path, data[:-9000] + bytes(8000) + data[-1000:])
    for worker in workers:
        worker.resume()
    assert fetch(service.http, job, wait=60)["error"]["code"] == "dataset_damaged"


def test_a_wrong_region_exits_with_the_cause(redis_url, tmp_path, bucket):
    worker = Role("worker", tmp_path, redis_url=redis_url, files_url=bucket.url)
    with bucket.answering(lambda _: s3_error(301, "PermanentRedirect")), worker:
        assert worker.popen.wait(60) == 2
    assert "wrong region" in worker.log_file.read_text()


def test_a_table_just_over_the_limit_is_refused_before_it_is_written(start_service, bucket):
    """The quota is as large as the limit, as it is by default."""
    limit = 2 * 8 * 300_000 - 1
    settings = {"limits__max_streamed_bytes": limit, "max_stored_bytes": limit}
    service = start_service(files_url=bucket.url, **SETTINGS, **settings)
    methods = []
    with bucket.answering(lambda request: methods.append(request.method)):
        problem = refusal(upload(service, 300_000, 2), 413, "too_large")
        refusal(upload(service, 299_999, 2), 413, "too_large")  # Only its headers are too much.
    assert "EOT_LIMITS__MAX_STREAMED_BYTES" in problem["detail"]
    assert "PUT" not in methods
    assert upload(service, 200_000, 2).status_code == 201
    refusal(upload(service, 200_001, 2), 429, "quota_exceeded")
