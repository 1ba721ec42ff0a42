"""Large uploads over HTTP, and kill -9 in the middle of them."""

import contextlib
from concurrent.futures import ThreadPoolExecutor

import httpx
import numpy as np
import polars as pl
import pytest

import eot_client
from eot_services.settings import Settings
from eot_services.store import Store
from support.bucket import Bucket
from support.gateway import refusal
from support.servers import Api, Role, until

VALUES = np.random.default_rng(0).normal(size=600_000)
SETTINGS = {"large_table_bytes": 2**20, "lease_seconds": 1, "reconcile_seconds": 0.1}


@pytest.fixture
def file(tmp_path):
    pl.DataFrame({"x": VALUES}).write_parquet(tmp_path / "x.parquet", compression="uncompressed")
    return tmp_path / "x.parquet"


def values(store, dataset_id):
    return store.datasets.table("anonymous", dataset_id).numbers[:, 0]


def test_a_kill_loses_no_dataset_and_leaves_no_file(start_service, file):
    service = start_service(**SETTINGS)
    key = {"Idempotency-Key": "once"}

    def tables():
        return set(service.data_dir.glob("tables/*/table_*"))

    def upload(**request):
        return service.http.post("/v1/datasets", files={"file": file.read_bytes()}, **request)

    kept = upload(headers=key).json()
    (its_own,) = tables()
    with ThreadPoolExecutor() as pool:
        killed = pool.submit(upload)
        until(lambda: service.store.redis.exists("eot:files:writing"), "the upload to begin")
        store = service.child("store")
        store.suspend()  # So that the upload cannot end, nor say that it has failed.
        service.kill()
        with pytest.raises(httpx.TransportError):
            killed.result()
    service.start()
    assert upload(headers=key).json() == kept
    until(lambda: not service.store.redis.keys("eot:files:*"), "the sweep")
    assert tables() == {its_own}
    assert np.array_equal(values(service.store, kept["id"]), VALUES)

    service.child("housekeeper").suspend()
    assert service.http.delete(f"/v1/datasets/{kept['id']}").status_code == 204
    assert "eot_file_removals_pending 1" in service.http.get("/metrics").text
    service.child("housekeeper").kill()
    until(lambda: not tables(), "the deletion")


def test_several_machines_share_a_bucket(redis_url, tmp_path, file):
    with contextlib.ExitStack() as stack:
        bucket = stack.enter_context(Bucket())
        settings = {"redis_url": redis_url, "files_url": bucket.url, **SETTINGS}
        api = stack.enter_context(Api(tmp_path / "api", log_level="debug", **settings))
        client = stack.enter_context(eot_client.Client(api.url))
        dataset = client.datasets.upload(file)
        store = stack.enter_context(contextlib.closing(Store(Settings(**settings))))
        assert np.array_equal(values(store, dataset.id), VALUES)
        assert store.redis.info("memory")["used_memory_peak"] < VALUES.nbytes

        with Role("worker", tmp_path / "worker", redis_url=redis_url) as stranger:
            assert stranger.popen.wait(60) == 2
        assert "EOT_FILES_URL" in stranger.log_file.read_text()
        bucket.stop()
        assert "bucket" in refusal(api.http.get("/readyz"), 503, "store_unavailable")["detail"]
        bucket.start()
        assert "s3+secret" not in api.log_file.read_text()
