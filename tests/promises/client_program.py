"""A program that makes every call of the first release's client. It is run with that client."""

import sys
from datetime import date

import numpy as np
import pytest

import eot_client

url, archive = sys.argv[1:]
assert eot_client.__file__.startswith(archive)
before, same, after = np.random.default_rng(0).normal(size=(3, 80, 2))
after += 2
QUICK = {"seed": 1, "replicates": 99}

with eot_client.Client(url) as client:
    client.ping()
    result = client.compare(before, after, names=["old", "new"], compare_with=["energy"], **QUICK)
    assert result.reject and result.changes[0] == "shift" and result.comparisons["energy"].reject
    assert result.settings.sample_names == ["old", "new"]
    assert len(client.compare(before, same, after, **QUICK).pairs) == 3
    model = {"family": "gaussian", "mean": [0, 0]}
    assert client.compare(after, null_model=model, **QUICK).reject

    rows = "".join(f"{'ab'[i % 2]},{x + 3 * (i % 2)}\n" for i, x in enumerate(before[:, 0]))
    dataset = client.datasets.upload(f"arm,x\n{rows}".encode(), name="arms.csv", delimiter=",")
    assert client.datasets.get(dataset).rows == 80
    assert dataset.id in [each.id for each in client.datasets.list()]
    job = client.submit(dataset, group_by="arm", label="arms", idempotency_key=dataset.id, **QUICK)
    assert client.wait(job).columns[0].name == "x"
    assert client.job(job).status == client.cancel(job).status == "succeeded"
    assert job.id in [each.id for each in client.jobs()]
    assert client.field(job).coordinates == ["x"]
    assert "<html" in client.report(job)
    client.delete(job)
    client.datasets.delete(dataset)
    with pytest.raises(eot_client.NotFoundError):
        client.job(job)
    with pytest.raises(eot_client.InvalidInputError) as refusal:
        client.compare(before, after, alpha=2)
    assert refusal.value.option == "alpha"

    tests = [{"samples": [before, other], "options": QUICK} for other in (same, after)]
    batch = client.batches.wait(client.batches.submit(tests, correction="bh"))
    assert [item.reject for item in client.batches.get(batch).items] == [False, True]
    assert client.batches.cancel(batch).ended
    assert batch.id in [each.id for each in client.batches.list()]
    client.batches.delete(batch)

    monitor = client.monitors.create(before, name="watch", alarm={"consecutive": 1}, **QUICK)
    assert not client.monitors.check(monitor, same, time=date(2024, 1, 1)).alarm
    assert client.monitors.check(monitor, after, label="late").alarm
    assert [window.reject for window in client.monitors.windows(monitor)] == [False, True]
    assert client.monitors.get(monitor).alarming
    assert monitor.id in [each.id for each in client.monitors.list()]
    client.monitors.delete(monitor)
