"""Jobs on large datasets share their stored rows."""

from string import ascii_letters

import numpy as np
import pytest

import eotcore
from eot_services.intake.samples import SampleReader
from support.gateway import QUICK, refusal
from support.servers import MANY_SHARDS

SAMPLES = np.random.default_rng(0).normal(size=(2, 3000, 3)).round(3)
OPTIONS = QUICK | {"reference_points": 8}


def upload(api, sample, **request):
    header = ",".join(ascii_letters[: sample.shape[1]])
    lines = [header, *(",".join(map(repr, row)) for row in sample.tolist())]
    return api.post("/v1/datasets", content="\n".join(lines), **request).json()


def request_on(datasets, **more):
    return {"samples": [{"dataset": each["id"]} for each in datasets], "options": OPTIONS, **more}


def stored_bytes(api):
    return int(api.store.redis.hget("eot:usage:anonymous", "bytes") or 0)


def assert_is_the_librarys(result, samples, columns=None):
    options = OPTIONS | {"seed": result["settings"]["seed"]}
    named = [dict(zip("abc", sample.T, strict=True)) for sample in samples]
    expected = eotcore.compare(*named, columns=columns, **options)
    assert (result["statistic"], result["p_value"]) == (expected.statistic, expected.p_value)


def test_a_batch_stores_its_datasets_once(open_api):
    api = open_api(max_stored_bytes=400_000)
    datasets = [upload(api, sample) for sample in SAMPLES]
    tests = [request_on(datasets, columns=list(pick)) for pick in ("abc", "ab", "bc", "ac") * 25]
    assert api.made("/v1/batches", {"tests": tests})["counts"]["pending"] == 100
    assert stored_bytes(api) < sum(each["bytes"] for each in datasets) + 100 * 1500


@pytest.mark.parametrize("settings", [{}, MANY_SHARDS], ids=["whole", "shards"])
def test_rows_outlive_their_dataset_until_the_last_job_ends(open_api, settings):
    api, key = open_api(**settings), {"headers": {"Idempotency-Key": "k"}}
    datasets = [upload(api, SAMPLES[0], **key), upload(api, SAMPLES[1])]
    unseeded = request_on(datasets, columns=["c", "a"], options=OPTIONS | {"seed": None})
    kept, canceled = (api.made("/v1/tests", unseeded)["id"] for _ in range(2))
    for dataset in datasets:
        api.delete(f"/v1/datasets/{dataset['id']}")
    successor = upload(api, SAMPLES[0] + 5, **key)
    api.delete(f"/v1/tests/{canceled}")
    assert successor["id"] == datasets[0]["id"]
    assert stored_bytes(api) > 3 * successor["bytes"]

    api.work()

    result = api.read(f"/v1/tests/{kept}")["result"]
    assert_is_the_librarys(result, SAMPLES, ["c", "a"])
    api.delete(f"/v1/tests/{kept}")
    assert (stored_bytes(api), len(api.keys("eot:table:*"))) == (successor["bytes"], 1)


def test_windows_share_their_monitors_reference(api):
    body = {"reference": {"rows": SAMPLES[0].tolist()}, "columns": list("abc"), "options": OPTIONS}
    path = f"/v1/monitors/{api.made('/v1/monitors', body)['id']}"
    reference, window = stored_bytes(api), SAMPLES[1, :50]
    jobs = [api.made(f"{path}/windows", {"rows": window.tolist()}) for _ in range(5)]
    assert stored_bytes(api) < 1.3 * reference
    api.claim_all()[jobs[0]["id"]]()
    assert_is_the_librarys(api.read(f"/v1/tests/{jobs[0]['id']}")["result"], [SAMPLES[0], window])
    api.delete(path)
    assert api.keys("eot:table:*") == set()


def test_a_narrow_slice_is_copied_so_that_no_worker_loads_the_rest(api):
    wide = eotcore.to_table(np.random.default_rng(1).normal(size=(5000, 40)))
    dataset = api.store.datasets.put("anonymous", wide.renamed(ascii_letters[:40]))
    api.made("/v1/tests", request_on([{"id": dataset.id}] * 2, columns=["a"]))
    api.delete(f"/v1/datasets/{dataset.id}")
    assert api.keys("eot:table:*") == set()


def test_a_dataset_deleted_while_a_request_is_read_is_noticed(api, monkeypatch):
    dataset, load = upload(api, SAMPLES[0]), SampleReader.load

    def load_and_delete(*arguments):
        table = load(*arguments)
        api.store.datasets.discard("anonymous", dataset["id"])
        return table

    monkeypatch.setattr(SampleReader, "load", load_and_delete)
    refusal(api.post("/v1/tests", json=request_on([dataset] * 2)), 503)
    refusal(api.post("/v1/tests", json=request_on([dataset] * 2)), 422, "unknown_dataset")
    assert api.keys() == {"eot:meta"}


@pytest.mark.parametrize(
    "settings", [{"options": OPTIONS}, {"window_by": "a"}], ids=["fixed", "learnt"]
)
def test_a_large_reference_and_window_stay_in_files(open_api, tmp_path, settings):
    api = open_api(files_url=str(tmp_path), large_table_bytes=10**4)
    days = np.column_stack([np.arange(3000) // 100, SAMPLES[0]])
    reference, window = (upload(api, rows) for rows in (days, days[:900] + np.eye(4)[2]))
    # From here on, neither may be read whole.
    api = open_api(files_url=str(tmp_path), large_table_bytes=10**4, limits={"max_cells": 1000})
    body = {"name": "m", "reference": {"dataset": reference["id"]}, **settings}
    path = api.monitor(body)
    assert api.read(path)["reference"]["columns"] == reference["columns"]
    api.delete(f"/v1/datasets/{reference['id']}")
    before = stored_bytes(api)
    api.made(f"{path}/windows", {"dataset": window["id"]})
    assert stored_bytes(api) - before < 2000 < window["bytes"]

    api.delete(f"/v1/datasets/{window['id']}")
    api.work()
    assert api.get(f"{path}/windows").json()["items"][0]["verdict"] == "changed"
