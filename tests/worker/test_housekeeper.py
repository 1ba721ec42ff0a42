"""What must follow a job's end does, whatever happens in between."""

import pytest

from eot_services.errors import NotFoundError
from eot_worker import hooks
from eot_worker.housekeeper import follow_up
from support.jobs import TINY, finished, submit
from support.servers import until, work_off

CONTEXT = {"purpose": "test"}


@pytest.fixture
def seen(monkeypatch):
    jobs = []
    monkeypatch.setattr(hooks, "JOB_END", (lambda _, job: jobs.append(job),))
    return jobs


def test_hooks_see_every_kind_of_end_of_jobs_with_a_context(store, seen):
    done, canceled, deleted = (
        store.jobs.submit("ann", TINY.problem, context=CONTEXT)[0].id for _ in range(3)
    )
    store.jobs.submit("ann", TINY.problem)
    store.jobs.cancel("ann", canceled)
    store.jobs.delete("ann", deleted)
    with pytest.raises(NotFoundError):
        store.jobs.get("ann", deleted)

    work_off(store)

    ends = [(job.id, job.status) for job in seen]
    assert ends == [(canceled, "canceled"), (deleted, "canceled"), (done, "succeeded")]
    assert (seen[-1].result, seen[-1].owner, seen[-1].context) == (TINY.result, "ann", CONTEXT)
    assert not store.redis.keys(f"*{deleted}*")


def test_follow_up_outlives_a_crash_a_failing_hook_and_the_jobs_expiry(
    open_store, seen, monkeypatch
):
    store = open_store(lease_seconds=0.5, retention_seconds=1e-6)
    job, _ = store.jobs.submit("ann", TINY.problem, context=CONTEXT)
    store.jobs.cancel("ann", job.id)
    assert store.followups.take().id == job.id  # By a process that then dies.
    store.expire()

    with monkeypatch.context() as broken:
        broken.setattr(hooks, "JOB_END", (lambda *_: 1 / 0,))
        until(lambda: follow_up(store))
    until(lambda: follow_up(store))

    assert [each.id for each in seen] == [job.id]
    assert store.vitals().followups == 0
    assert not store.redis.keys("eot:job*")


def test_running_service_expires_everything(start_service):
    service = start_service(retention_seconds=1, reconcile_seconds=0.1)
    service.http.post("/v1/datasets", content="a,b\n1,2\n3,4\n").raise_for_status()
    service.http.post("/v1/batches", json={"tests": [TINY.body]}).raise_for_status()
    keyed = service.http.post("/v1/tests", json=TINY.body, headers={"Idempotency-Key": "k"})
    keyed.raise_for_status()
    job = finished(service.http, submit(service.http, TINY))
    assert job["expires_at"] > job["finished_at"]

    lasting = {b"eot:meta", b"eot:metrics", b"eot:workers"}
    until(lambda: set(service.store.redis.keys("eot:*")) == lasting, "the keys to go", 20)

    assert service.http.get(f"/v1/tests/{job['id']}").status_code == 404
    assert set(service.store.redis.keys()) == lasting
