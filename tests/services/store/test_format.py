"""Today's code opens a store written in each format that has been released.

At a release, record its format with `python scripts/store_fixture.py`.
"""

import base64
import gzip
import json
from pathlib import Path

import pytest

from eot_api.gateway import Gateway
from eot_api.schemas import WindowRequest
from eot_services.errors import ConflictError, UnavailableError
from eot_services.models import LANES, Idempotency
from eot_services.report import render_report
from eot_services.webhooks import Outbox
from eot_worker.heartbeat import Holding
from eot_worker.runner import Runner
from eotcore.formats import FORMAT_VERSION
from support.jobs import Case
from support.series import day, with_default
from support.servers import MANY_SHARDS, work_off


def restore(store, name):
    store.redis.flushdb()
    for command in json.loads(gzip.decompress(Path(__file__).with_name(name).read_bytes())):
        store.redis.execute_command(*map(base64.b64decode, command))


@pytest.mark.parametrize("name", [p.name for p in Path(__file__).parent.glob("format-?.json.gz")])
def test_fixture_opens_and_its_jobs_finish(store, name):
    restore(store, name)
    store.open()
    assert [job.label for job in store.jobs.page("ann", status="queued").items] == ["queued"]
    store.tasks.reclaim()
    work_off(store)

    (dataset,) = store.datasets.page("ann").items
    assert store.datasets.table("ann", dataset.id).rows == dataset.rows == 12
    jobs = {job.label: job for job in store.jobs.page("ann", results=True).items}
    assert set(jobs) == {"finished", "half done", "queued"}
    assert store.jobs.page("ann", status="succeeded", results=True).items == list(jobs.values())
    assert store.jobs.page("ann", monitors=False, results=True).items == list(jobs.values())
    assert store.jobs.replay("ann", Idempotency("key", "body")).label == "queued"
    for job in jobs.values():
        assert job.result.reject
        assert job.result.statistic == pytest.approx(jobs["finished"].result.statistic, rel=1e-3)
        assert store.jobs.field("ann", job.id).maps.shape == (2, 8, 1)
        assert store.jobs.figures("ann", job.id).coordinates == ("x",)
        _, result, figures = Gateway(store).tests.evidence("ann", job.id)
        assert job.label in render_report(result, figures, title=job.label)
    if name.startswith("format-1"):
        with pytest.raises(ConflictError, match="kept no rows"):
            store.jobs.rows("ann", jobs["finished"].id)
    else:
        assert len(store.jobs.rows("ann", jobs["finished"].id).samples) == 2
    assert len(store.jobs.rows("ann", jobs["queued"].id).samples) == 2

    gateway = Gateway(store)
    (listed,) = gateway.batches.page("bob", 10, None).items
    (item,) = gateway.batches.get("bob", listed.id).items
    assert (item.reject, item.verdict) == (True, "changed")
    assert len(store.jobs.page("bob", monitors=False).items) == 1
    (monitor,) = gateway.monitors.page("bob", 10, None).items
    assert monitor.options.unreadable == "refuse"
    gateway.monitors.submit_window("bob", monitor.id, WindowRequest(rows=list(range(5, 17))))
    work_off(store)
    history = gateway.monitors.windows("bob", monitor.id, 10, None).items
    assert [(window.label, window.alarm) for window in history] == [("Monday", False), (None, True)]

    for job in jobs.values():
        store.jobs.delete("ann", job.id)
    store.datasets.delete("ann", dataset.id)
    assert not store.redis.keys("eot:*:ann*") + store.redis.keys(f"*{dataset.id}*")


def test_a_learnt_monitor_of_format_2_goes_on_from_mid_alarm(store):
    """Recorded after two ordinary days and three faulty ones, with two more yet to be judged."""
    restore(store, "format-2.json.gz")
    store.open()
    monitors = Gateway(store).monitors
    (monitor,) = monitors.page("cat", 10, None).items
    assert (monitor.alarming, monitor.streak, monitor.windows) == (True, 3, 7)
    assert (monitor.window_by, monitor.memory, monitor.reference.windows) == ("day", 22, 26)

    def post(rows):
        monitors.submit_window("cat", monitor.id, WindowRequest(rows=rows.to_dict("records")))
        work_off(store)
        return monitors.get("cat", monitor.id).latest

    work_off(store)
    history = monitors.windows("cat", monitor.id, 10, None).items
    assert [window.streak for window in history] == [0, 0, 1, 2, 3, 4, 5]
    assert {window.top_columns[0] for window in history[2:]} == {"price"}
    for job in store.jobs.page("cat").items:
        store.jobs.delete("cat", job.id)
    repeat = WindowRequest(rows=[])
    _, window = monitors.submit_window("cat", monitor.id, repeat, Idempotency("103", "body"))
    assert window == history[3]
    assert post(with_default(day(107, 60))).alarm

    assert not monitors.accept("cat", monitor.id).alarming
    assert post(with_default(day(108, 60))).verdict == "no_change"
    in_seconds = with_default(day(109, 60)).assign(minutes=lambda rows: 60 * rows.minutes)
    assert "minutes" in post(in_seconds).top_columns
    kinds = sorted(json.loads(delivery.body)["type"] for delivery in Outbox(store).take())
    assert kinds == ["monitor.alarm", "monitor.recovered"]


def test_a_summary_of_format_2_that_cannot_be_judged_holds_up_no_other_window(store):
    restore(store, "format-2.json.gz")
    store.open()
    for job in store.jobs.page("cat", results=True).items:
        if job.label == "day 105":
            store.redis.hset(f"eot:job:{job.id}", "summary", "AAAA")
            store.redis.hset(f"eot:monitor:{job.context['monitor']}:memory", "waiting:5", "AAAA")
    work_off(store)
    history = Gateway(store).monitors.windows("cat", job.context["monitor"], 10, "5").items
    assert [(window.status, window.streak) for window in history] == [
        ("failed", 3),
        ("succeeded", 4),
    ]


def test_batches_and_webhooks_of_format_1_go_on(store):
    """Recorded with a finished batch, a running one, one cut off, and notices due or to come."""
    restore(store, "format-1-busy.json.gz")
    store.open()
    batches = Gateway(store).batches
    running, finished = batches.page("ann", 10, None).items
    assert (running.counts.pending, finished.counts.failed) == (2, 1)
    assert [warning.code for warning in finished.warnings] == ["tests_without_result"]

    work_off(store)

    assert [item.reject for item in batches.get("ann", running.id).items] == [True] * 3
    assert batches.get("ann", finished.id).items[1].error.code == "invalid_request"
    assert len(store.redis.keys("eot:batch:*")) == 2
    kinds = sorted(json.loads(delivery.body)["type"] for delivery in Outbox(store).take())
    assert kinds == ["batch.finished", "batch.finished", "test.succeeded"]


def test_nothing_is_written_until_an_upgrade_is_complete(store):
    restore(store, "format-1.json.gz")
    for meta in ({"format": 1}, {"format": FORMAT_VERSION, "upgrading": 1}):
        store.redis.hset("eot:meta", mapping=meta)
        with pytest.raises(UnavailableError, match="upgraded"):
            store.tasks.claim(LANES)
    store.open()
    assert store.redis.hgetall("eot:meta") == {b"format": b"%d" % FORMAT_VERSION}
    assert len(store.jobs.page("ann", status="running").items) == 1


def test_a_job_caught_half_done_starts_again_from_its_input(open_store):
    store, case = open_store(**MANY_SHARDS), Case(replicates=900)
    job, _ = store.jobs.submit("ann", case.problem)
    for _ in ("fit", "shard-0"):
        Runner(store).run(Holding(store.tasks.claim(LANES)))
    late = store.tasks.claim(LANES)
    store.redis.hset(f"eot:job:{job.id}:work", mapping={"fit/0": "old", "block-0/0": "old"})
    store.redis.hincrby("eot:meta", "format", -1)

    store.open()

    assert not store.tasks.commit_shard(late, {})
    assert store.jobs.get("ann", job.id).progress.replicates_done == 0
    work_off(store)
    assert store.jobs.get("ann", job.id).result == case.result
    assert store.vitals().counters["waiting:large"] == 0
