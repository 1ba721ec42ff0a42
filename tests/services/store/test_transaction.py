from concurrent.futures import ThreadPoolExecutor

import pytest

from eot_services.errors import NotFoundError

KEY = "eot:test"


def add_one(store):
    def change(transaction):
        transaction.watch(KEY)
        transaction.write("HSET", KEY, "count", int(store.redis.hget(KEY, "count") or 0) + 1)

    store.transact(change)


def test_concurrent_changes_all_count_in_a_full_store(store):
    store.redis.config_set("maxmemory", 1)
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(add_one, [store] * 40))
    assert store.redis.hget(KEY, "count") == b"40"


def test_something_is_missing_only_if_the_reads_that_missed_it_still_hold(store):
    tries = []

    def change(transaction):
        tries.append(transaction.watch(KEY))
        if len(tries) == 1:
            add_one(store)
        raise NotFoundError("window")

    with pytest.raises(NotFoundError):
        store.transact(change)
    assert tries == [False, True]
