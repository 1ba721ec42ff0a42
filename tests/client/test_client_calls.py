import itertools
from datetime import UTC, date, datetime

import numpy as np
import pandas as pd
import pytest

import eot_client
import eotcore
from eot_client import InvalidInputError, JobFailedError, NotFoundError, WaitTimeoutError

SLOW = {"replicates": 200_000, "calibration": "permutation"}


def frame(seed, rows=80, shift=0.0):
    values = np.random.default_rng(seed).normal(size=(rows, 3))
    values[:, 1] += shift
    return pd.DataFrame(values, columns=["a", "b", "c"])


def assert_same(result, expected):
    assert (result.p_value, result.summary) == (pytest.approx(expected.p_value), expected.summary)
    assert result.statistic == pytest.approx(expected.statistic, rel=1e-9)
    assert [column.name for column in result.columns] == [c.name for c in expected.columns]


def test_small_frames_go_inline(client, relay):
    x, y = frame(1), frame(2, shift=1)
    assert_same(client.compare(x, y, seed=1), eotcore.compare(x, y, seed=1))
    assert relay.sent("POST /v1/datasets") == []


@pytest.mark.parametrize("form", [pd.DataFrame, np.asarray])
def test_large_samples_go_in_binary_and_leave_nothing(client, relay, form):
    x, y = form(frame(1, 400)), form(frame(2, 400, shift=0.2))
    test = {"seed": 1, "names": ["old", "new"], "columns": ["a", "b", "c"], "replicates": 99}
    before = list(client.datasets.list())
    assert_same(client.compare(x, y, **test), eotcore.compare(x, y, **test))
    uploads = relay.sent("POST /v1/datasets")
    assert [upload.body.startswith((b"PAR1", b"\x93NUMPY")) for upload in uploads] == [True, True]
    assert list(client.datasets.list()) == before


def test_columns_are_named_by_their_numbers(client):
    table = frame(1).set_axis([0, 1, 2], axis=1)
    table[3], table[0] = np.arange(80) % 2, np.arange(80) % 3
    test = {"columns": [0, 1, 2], "categorical": [0], "ignore": [1], "group_by": 3, "seed": 1}
    result = client.compare(table, **test)
    assert_same(result, eotcore.compare(table, **test))
    assert [(c.name, c.type) for c in result.columns] == [("0", "categorical"), ("2", "numeric")]


def test_files_groups_and_null_models(client, tmp_path):
    table = pd.concat([frame(1).assign(site="north"), frame(2, shift=1).assign(site="south")])
    table.to_csv(tmp_path / "sites.csv", index=False)
    result = client.compare(tmp_path / "sites.csv", group_by="site", seed=1)
    assert (result.reject, result.settings.sample_names) == (True, ["north", "south"])
    model = {"family": "gaussian", "mean": np.zeros(3)}
    assert client.compare(frame(2, shift=1), null_model=model, replicates=np.int64(99)).reject


def test_a_job_from_start_to_end(client):
    stored = client.datasets.upload(frame(1), name="reference")
    assert (stored.rows, client.datasets.get(stored.id)) == (80, stored)
    job = client.submit(stored, frame(2), label="nightly", seed=1)
    seen = []
    result = client.wait(job.id, progress=seen.append)
    assert seen[-1].result == result == client.job(job).result
    assert next(client.jobs()).label == "nightly"
    assert np.shape(client.field(job).difference) == (result.settings.reference_points, 3)
    assert "<html" in client.report(job)
    client.delete(job)
    client.datasets.delete(stored)
    with pytest.raises(NotFoundError):
        client.job(job)


def test_timeout_and_cancel(client):
    with pytest.raises(WaitTimeoutError) as waiting:
        client.compare(frame(1), frame(2), timeout=0.05, **SLOW)
    job = waiting.value.pending
    assert not job.ended
    assert client.cancel(job).status == "canceled"
    with pytest.raises(JobFailedError, match="canceled") as failure:
        client.wait(job)
    assert failure.value.job.id == job.id


def test_ctrl_c_cancels_the_job(client):
    seen = []

    def interrupt(job):
        seen.append(job)
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        client.compare(frame(1), frame(2), progress=interrupt, **SLOW)
    assert client.job(seen[0]).status == "canceled"


@pytest.mark.parametrize("rows", [80, 400])
def test_errors_name_the_place(client, rows):
    spoiled = frame(2, rows)
    spoiled.loc[4, "c"] = np.inf
    with pytest.raises(ValueError) as refusal:
        client.compare(frame(1), spoiled, names=["old", "new"], unreadable="refuse")
    error = refusal.value
    assert isinstance(error, InvalidInputError)
    assert (error.status, error.sample, error.row, error.column) == (422, "new", 5, "c")


def test_an_unknown_option_is_refused(client):
    with pytest.raises(InvalidInputError, match="sede"):
        client.compare(frame(1), frame(2), sede=1)


@pytest.mark.parametrize("identifier", ["", "..", "../datasets", "a?b"])
def test_an_id_cannot_reach_another_route(client, identifier):
    with pytest.raises((InvalidInputError, NotFoundError)):
        client.job(identifier)


def test_a_callers_key_returns_the_same_job_for_large_samples(client):
    x, y = frame(1, 400), frame(2)
    first, again = (client.submit(x, y, replicates=19, idempotency_key="k-1") for _ in range(2))
    assert first.id == again.id
    with pytest.raises(InvalidInputError) as refusal:
        client.submit(x, frame(3), replicates=19, idempotency_key="k-1")
    assert refusal.value.code == "idempotency_key_reused"


def test_batch(client, relay):
    reference = frame(0, 340)
    tests = [
        {"label": "same", "samples": [reference, frame(1)], "options": {"seed": 1}},
        {"label": "bad", "samples": [reference, frame(1)], "columns": ["absent"]},
        {"label": "moved", "samples": [reference, frame(2, shift=1)], "options": {"seed": 1}},
    ]
    same, bad, moved = client.batches.wait(client.batches.submit(tests, correction="bh")).items
    assert (same.reject, bad.status, moved.reject) == (False, "failed", True)
    assert "absent" in bad.error.message
    assert moved.adjusted_p_value > moved.p_value
    assert len(relay.sent("POST /v1/datasets")) == 1


def test_monitor(client):
    reference = frame(0, 200)
    monitor = client.monitors.create(reference, name="m", alarm={"consecutive": 2}, seed=1)
    data = [frame(1), frame(2, shift=1), frame(3, shift=1)]
    windows = [
        client.monitors.check(monitor, rows, label=f"day {day}", time=date(2024, 1, day))
        for day, rows in enumerate(data, 1)
    ]
    assert [(w.reject, w.alarm) for w in windows] == [(False, False), (True, False), (True, True)]
    assert windows[0].time == datetime(2024, 1, 1, tzinfo=UTC)
    assert windows[0].p_value == eotcore.compare(reference, data[0], seed=1).p_value
    assert list(client.monitors.windows(monitor)) == windows
    assert client.monitors.get(monitor).alarming
    client.monitors.delete(monitor)
    assert monitor.id not in [other.id for other in client.monitors.list()]


def test_lists_follow_the_cursor(client, relay):
    made = [client.datasets.upload([1, 2, number]).id for number in range(5)]

    def two_a_page(request):
        request.target = request.target.replace("limit=100", "limit=2")

    relay.intercept = two_a_page
    assert [dataset.id for dataset in itertools.islice(client.datasets.list(), 5)] == made[::-1]
    assert len(relay.sent("GET /v1/datasets")) == 3


def test_key_and_url_come_from_the_environment(relay, monkeypatch):
    monkeypatch.setenv("EOT_URL", relay.url + "/")
    monkeypatch.setenv("EOT_API_KEY", "secret\n")
    with eot_client.Client() as client:
        client.ping()
    assert relay.sent("GET /healthz")[0].headers["authorization"] == "Bearer secret"
