from contextlib import closing, contextmanager
from datetime import timedelta

import numpy as np
import pytest

from eot_services.errors import NotFoundError, QuotaError, UnavailableError
from eot_services.settings import Settings
from eot_services.store import Store, blobs
from eotcore import pack, to_table
from support.servers import RedisServer

TABLE = to_table({"a": [1.5, None, 3.0], "b": ["x", "y", "x"]})


def test_round_trip(store):
    dataset = store.datasets.put("ann", TABLE, name="orders", details={"format": "csv"})

    assert store.datasets.page("ann").items == [store.datasets.get("ann", dataset.id)] == [dataset]
    assert [(c.name, c.missing) for c in dataset.columns] == [("a", 1), ("b", 0)]
    assert dataset.expires_at - dataset.created_at == timedelta(days=7)
    assert pack(store.datasets.table("ann", dataset.id)) == pack(TABLE)


@pytest.mark.parametrize("size", [0, 1, 99, 100, 101, 200, 1234])
def test_blobs_of_any_size(store, monkeypatch, size):
    monkeypatch.setattr(blobs, "CHUNK_BYTES", 100)
    data = {name: np.random.default_rng(size).bytes(size) for name in ("one", "two")}
    for chunks in blobs.split({"key": data}):
        assert sum(len(part) for part in chunks if isinstance(part, memoryview)) <= 100
        store.redis.hset("key", mapping=dict(zip(chunks[1::3], chunks[2::3], strict=True)))

    assert {name: blobs.read(store.redis, "key", name) for name in data} == data
    store.redis.hdel("key", "one", f"two/{(size - 1) // 100}")
    assert blobs.read(store.redis, "key", "one") is None
    assert size == 0 or blobs.read(store.redis, "key", "two") is None


def test_a_table_takes_its_own_size_under_jemalloc(tmp_path):
    with RedisServer(tmp_path) as server, closing(Store(Settings(redis_url=server.url))) as store:
        dataset = store.datasets.put("ann", to_table(np.ones((2**19, 1))))
        assert store.redis.memory_usage(dataset.table, samples=0) < 1.02 * dataset.bytes


def test_an_upload_that_lost_chunks_is_not_accepted(store, monkeypatch):
    monkeypatch.setattr(blobs, "CHUNK_BYTES", 50)
    sending = blobs.Uploader.sending

    @contextmanager
    def send_and_lose(*arguments):
        with sending(*arguments) as (upload, last):
            (key,) = upload["keys"]
            assert store.redis.ttl(key) > 0
            store.redis.hdel(key, "table/1")
            yield upload, last

    monkeypatch.setattr(blobs.Uploader, "sending", send_and_lose)
    with pytest.raises(UnavailableError, match="again"):
        store.datasets.put("ann", TABLE)
    assert store.redis.keys() == [b"eot:meta"]


@pytest.mark.parametrize("method", ["get", "table", "delete"])
def test_other_owners_and_odd_ids_find_nothing(store, method):
    dataset = store.datasets.put("ann", TABLE)
    for owner, asked in [("bob", dataset.id), ("ann", f"{dataset.id}:data")]:
        with pytest.raises(NotFoundError):
            getattr(store.datasets, method)(owner, asked)


def test_quota_counts_a_repeated_id_once(open_store):
    size = open_store().datasets.put("bob", TABLE).bytes
    store = open_store(max_stored_bytes=size)
    first = store.datasets.put("ann", TABLE, dataset_id="data_1")
    assert store.datasets.put("ann", TABLE, dataset_id="data_1") == first
    with pytest.raises(QuotaError):
        store.datasets.put("ann", TABLE)
    store.datasets.delete("ann", first.id)
    store.datasets.put("ann", TABLE)


def test_an_unlisted_dataset_expires_unless_kept_and_then_leaves_no_keys(open_store):
    store = open_store(retention_seconds=1e-6)
    loose = store.datasets.put("ann", TABLE).id
    private = store.datasets.put("ann", TABLE, listed=False)
    assert private.expires_at is not None
    assert store.redis.zscore("eot:expiry", f"dataset:{private.id}") is not None
    store.transact(lambda transaction: store.datasets.keep(transaction, private.id))

    store.expire()

    assert store.datasets.page("ann").items == []
    assert store.datasets.get("ann", private.id).expires_at is None
    assert not store.redis.exists("eot:expiry")
    with pytest.raises(NotFoundError):
        store.datasets.get("ann", loose)
    with pytest.raises(NotFoundError):
        store.datasets.delete("ann", private.id)

    store.datasets.discard("ann", private.id)
    assert store.redis.keys() == [b"eot:meta"]
