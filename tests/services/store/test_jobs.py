"""The store's promises about jobs, on a real server, with this process as the worker."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import eotcore
from eot_services.errors import (
    ConflictError,
    IdempotencyError,
    NotFoundError,
    QuotaError,
    SetupError,
    StoreFormatError,
)
from eot_services.models import LANES, Idempotency
from eot_services.store import blobs
from eot_worker.heartbeat import Holding
from eot_worker.runner import Runner
from eotcore import ConvergenceError, InputError, pack
from support.jobs import ENDLESS, TINY, Case, orders
from support.servers import MANY_SHARDS, traffic, work_off

PROBLEM = TINY.problem
SHARDED = Case(replicates=500)


def submit(store, owner="ann", problem=PROBLEM, **more):
    return store.jobs.submit(owner, problem, **more)[0].id


def lapse(store):
    """Let every lease run out, now."""
    for lease in store.redis.zrange("eot:leases", 0, -1):
        store.redis.zadd("eot:leases", {lease: 0})
    store.tasks.reclaim()


@pytest.mark.parametrize("settings", [{}, MANY_SHARDS], ids=["whole", "shards"])
@pytest.mark.parametrize("calibration", ["bootstrap", "permutation", "spectral"])
def test_stored_result_is_the_librarys(open_store, monkeypatch, settings, calibration):
    monkeypatch.setattr(blobs, "CHUNK_BYTES", 1000)
    store, case = open_store(**settings), Case(replicates=300, calibration=calibration)
    job_id = submit(store, problem=case.problem, label="né \n")
    while task := store.tasks.claim(LANES):
        Runner(store).run(Holding(task))  # Each in a worker that has seen nothing.

    job = store.jobs.get("ann", job_id)
    assert (job.result, job.label) == (case.result, "né \n")
    assert job.created_at <= job.started_at <= job.finished_at < job.expires_at
    np.testing.assert_array_equal(store.jobs.field("ann", job_id).maps, case.result.field.maps)
    np.testing.assert_array_equal(store.jobs.figures("ann", job_id).maps, case.result.figures.maps)


@pytest.mark.parametrize("settings", [{}, MANY_SHARDS], ids=["whole", "shards"])
def test_stored_findings_and_rows_are_the_librarys(open_store, settings):
    problem = eotcore.prepare(
        [eotcore.to_table(table) for table in orders()], eotcore.Options(seed=1, replicates=299)
    )
    store, expected = open_store(**settings), eotcore.run(problem)
    job_id = submit(store, problem=problem)
    while task := store.tasks.claim(LANES):
        Runner(store).run(Holding(task))

    job = store.jobs.get("ann", job_id)
    assert (job.progress.shards > 1) == bool(settings)
    assert job.result == expected
    assert job.result.findings[0].figures["value"] == 99.5
    assert store.jobs.rows("ann", job_id).samples == expected.rows
    assert pack(store.jobs.figures("ann", job_id)) == pack(expected.figures)


def test_progress_counts_replicates(open_store):
    store = open_store(**MANY_SHARDS)
    job_id, seen = submit(store, problem=SHARDED.problem), []
    while task := store.tasks.claim(LANES):
        Runner(store).run(Holding(task))
        seen.append(store.jobs.get("ann", job_id).progress)

    done = [progress.replicates_done for progress in seen]
    assert len(done) == seen[0].shards + 2
    assert done[:-1] == sorted(set(done))
    assert (done[0], done[-2], seen[0].replicates_total) == (0, 500, 500)


@pytest.mark.parametrize("method", ["get", "cancel", "delete", "field", "figures", "rows"])
def test_other_owners_and_odd_ids_find_nothing(store, method):
    job_id = submit(store)
    for owner, asked in [
        ("bob", job_id),
        ("ann", f"{job_id}:todo"),
        ("ann", ""),
        ("ann", "\ud800"),
    ]:
        with pytest.raises(NotFoundError):
            getattr(store.jobs, method)(owner, asked)
    assert store.jobs.page("bob").items == []
    assert store.jobs.get("ann", job_id).status == "queued"


def test_field_needs_a_result(store):
    job_id = submit(store)
    with pytest.raises(ConflictError, match="still queued"):
        store.jobs.field("ann", job_id)
    store.jobs.cancel("ann", job_id)
    with pytest.raises(ConflictError, match="canceled"):
        store.jobs.field("ann", job_id)


def test_pages_are_newest_first_and_filter_by_status(store):
    ids = [submit(store) for _ in range(7)]
    for job_id in ids[::3]:
        store.jobs.cancel("ann", job_id)

    def pages(cursor=None, **query):
        page = store.jobs.page("ann", cursor=cursor, **query)
        rest = pages(page.next_cursor, **query) if page.next_cursor else []
        return [[ids.index(job.id) for job in page.items], *rest]

    assert pages(limit=3) == [[6, 5, 4], [3, 2, 1], [0]]
    assert pages(limit=7) == [[6, 5, 4, 3, 2, 1, 0]]
    assert pages(limit=2, status="canceled") == [[6, 3], [0]]
    with pytest.raises(InputError, match="cursor"):
        store.jobs.page("ann", cursor="(1")


def test_a_page_of_one_status_does_not_read_the_other_jobs(store):
    def cost():
        with traffic(store) as sent:
            assert [job.id for job in store.jobs.page("ann", status="running").items] == [running]
        return sent["bytes"]

    running = submit(store)
    store.tasks.claim(LANES)
    alone = cost()
    for _ in range(100):
        submit(store)
    assert cost() < alone + 100


def test_one_keys_thousand_jobs_do_not_starve_anothers_one(store):
    for _ in range(1000):
        submit(store, "ann")
    lone = submit(store, "bob")
    assert lone in [store.tasks.claim(LANES).job for _ in range(2)]


def test_shorter_job_passes_a_much_longer_one_of_the_same_key(open_store):
    store = open_store(max_job_seconds=1e9, **MANY_SHARDS)
    submit(store, problem=ENDLESS.problem)
    short = submit(store)
    assert store.tasks.claim(LANES).job == short


def test_costly_job_is_refused_before_anything_is_stored(open_store):
    store = open_store(max_job_seconds=1)
    with pytest.raises(InputError) as refusal:
        submit(store, problem=ENDLESS.problem)
    assert refusal.value.code == "too_costly"
    assert store.redis.keys() == [b"eot:meta"]


def test_queued_jobs_are_limited_per_key(open_store):
    store = open_store(max_queued_jobs=2)
    first, _ = submit(store), submit(store)
    with pytest.raises(QuotaError, match="EOT_MAX_QUEUED_JOBS"):
        submit(store)
    submit(store, "bob")
    store.jobs.cancel("ann", first)
    with pytest.raises(QuotaError):
        store.check_quota("ann", jobs=2)
    submit(store)


def test_stored_bytes_are_limited_per_key(open_store, monkeypatch):
    monkeypatch.setattr(blobs, "CHUNK_BYTES", 1000)
    store = open_store(max_stored_bytes=len(pack(PROBLEM)) + 1)
    first = submit(store)
    with pytest.raises(QuotaError, match="EOT_MAX_STORED_BYTES"):
        submit(store)
    assert not store.redis.keys("eot:upload:*")
    work_off(store)
    with pytest.raises(QuotaError):
        submit(store)  # Its result counts too.
    store.jobs.delete("ann", first)
    submit(store)


def test_idempotency(open_store):
    store, key = open_store(max_queued_jobs=1), Idempotency("k", "body")
    with ThreadPoolExecutor(8) as pool:
        made = list(
            pool.map(lambda _: store.jobs.submit("ann", PROBLEM, idempotency=key), range(8))
        )

    (job_id,) = {job.id for job, _ in made}
    assert sum(created for _, created in made) == 1
    assert store.jobs.replay("ann", key).id == job_id
    assert store.jobs.replay("bob", key) is None
    with pytest.raises(IdempotencyError):
        submit(store, idempotency=Idempotency("k", "other body"))
    with pytest.raises(IdempotencyError):
        store.jobs.replay("ann", Idempotency("k", "other body"))
    store.jobs.delete("ann", job_id)
    assert submit(store, idempotency=key) != job_id


def test_a_lapsed_lease_cannot_write(store):
    job_id = submit(store)
    late = store.tasks.claim(LANES)
    lapse(store)
    current = store.tasks.claim(LANES)

    assert not store.tasks.renew(late)
    assert not store.tasks.commit_result(late, "{}", field=b"field")
    Runner(store).run(Holding(current))
    assert not store.tasks.commit_result(current, "{}", field=b"field")
    job = store.jobs.get("ann", job_id)
    assert (job.result, job.retries) == (TINY.result, 1)


def test_cancel_is_final_and_leaves_an_ended_job_alone(store):
    canceled = submit(store)
    task = store.tasks.claim(LANES)
    store.jobs.cancel("ann", canceled)
    assert not store.tasks.commit_result(task, "{}", field=b"field")
    assert store.jobs.get("ann", canceled).status == "canceled"

    done = submit(store)
    work_off(store)
    assert store.jobs.cancel("ann", done).result == TINY.result


@pytest.mark.parametrize(
    ("error", "code", "message"),
    [
        (ConvergenceError("Raise epsilon."), "not_converged", "Raise epsilon."),
        (MemoryError(), "out_of_memory", "fewer rows"),
        (KeyError("private"), "internal_error", "unexpected KeyError"),
    ],
)
def test_an_error_fails_the_job_without_a_retry(store, monkeypatch, error, code, message):
    def run(*_, **__):
        raise error

    monkeypatch.setattr("eotcore.run", run)
    job_id = submit(store)
    work_off(store)

    job = store.jobs.get("ann", job_id)
    assert (job.status, job.retries, job.error.code) == ("failed", 0, code)
    assert message in job.error.message
    assert "private" not in job.error.message


def test_a_store_upgraded_by_a_newer_release_is_not_written_to(store):
    store.redis.hincrby("eot:meta", "format")
    with pytest.raises(StoreFormatError, match="Upgrade"):
        submit(store)
    assert store.redis.keys() == [b"eot:meta"]


def test_a_server_that_evicts_is_refused(store):
    store.redis.config_set("maxmemory-policy", "allkeys-lru")
    with pytest.raises(SetupError, match="noeviction"):
        store.open()


@pytest.mark.parametrize("seed", range(5))
def test_random_histories_keep_the_books_and_leave_no_keys(open_store, seed):
    store = open_store(max_attempts=2, retention_seconds=1e-6, **MANY_SHARDS)
    rng, runner, problem = np.random.default_rng(seed), Runner(store), SHARDED.problem
    jobs, claimed = {}, []
    for step in rng.choice(
        ["submit", "claim", "run", "lapse", "cancel"], 80, p=[0.1, 0.4, 0.4, 0.05, 0.05]
    ):
        if step == "submit":
            owner, key = str(rng.choice(["ann", "bob"])), Idempotency(str(len(jobs)), "body")
            jobs[submit(store, owner, problem, idempotency=key, context={"a": "b"})] = owner
        elif step == "claim" and (task := store.tasks.claim(LANES)):
            claimed.append(task)
        elif step == "run" and claimed:
            runner.run(Holding(claimed.pop(rng.integers(len(claimed)))))
        elif step == "lapse":
            lapse(store)
        elif step == "cancel" and jobs:
            job_id = str(rng.choice(list(jobs)))
            store.jobs.cancel(jobs[job_id], job_id)
    lapse(store)
    work_off(store)

    ended = [store.jobs.get(owner, job_id) for job_id, owner in jobs.items()]
    counters = store.vitals().counters
    assert counters["accepted"] == len(jobs)
    for status in ("queued", "running", "succeeded", "failed", "canceled"):
        assert counters.get(status, 0) == sum(job.status == status for job in ended)
        listed = [
            job for key in ("ann", "bob") for job in store.jobs.page(key, status=status).items
        ]
        assert len(listed) == counters.get(status, 0)
    assert counters["waiting:large"] == counters["queued"] == counters["running"] == 0
    assert all(job.result == SHARDED.result for job in ended if job.status == "succeeded")
    assert all(job.error.code == "worker_lost" for job in ended if job.status == "failed")
    store.expire()
    assert set(store.redis.keys("eot:*")) == {b"eot:meta", b"eot:metrics", b"eot:wake:large"}
