"""/v1/batches"""

from concurrent.futures import ThreadPoolExecutor

import pytest
from scipy.stats import false_discovery_control

from eot_services.batches import forget_expired, record_item
from eot_services.store import blobs
from eotcore import to_table
from support.gateway import pair, refusal, rows
from support.servers import traffic, until

KEY = {"Idempotency-Key": "k"}


def finished(api, tests, **more):
    path = f"/v1/batches/{api.made('/v1/batches', {'tests': tests, **more})['id']}"
    api.work()
    return api.read(path)


def holm(p_values):
    order = sorted(p_values)
    steps = [(len(order) - rank) * p for rank, p in enumerate(order)]
    return [min(1, max(steps[: order.index(p) + 1])) for p in p_values]


@pytest.mark.parametrize(
    ("correction", "adjust"), [("holm", holm), ("bh", false_discovery_control)]
)
def test_p_values_are_adjusted_when_all_have_ended(api, correction, adjust):
    tests = [pair(shift, seed, label=f"t{seed}") for seed, shift in enumerate([3, 0, 0.7, 0])]
    response = api.post("/v1/batches", json={"tests": tests, "correction": correction})
    path = response.headers["Location"]
    assert (response.status_code, response.json()["counts"]["pending"]) == (202, 4)
    first, *others = api.claim_all().values()
    first()
    partial = api.read(path, wait=0.02)
    assert (partial["status"], partial["counts"]["pending"]) == ("running", 3)
    assert {(i["adjusted_p_value"], i["reject"]) for i in partial["items"]} == {(None, None)}
    assert {item["verdict"] for item in partial["items"]} == {None}

    for run in others:
        run()
    batch = api.read(path)
    items = batch["items"]
    jobs = [api.read(f"/v1/tests/{item['job']}") for item in items]
    raw = [job["result"]["p_value"] for job in jobs]
    assert (batch["status"], batch["warnings"]) == ("finished", [])
    assert [(job["label"], job["batch"]) for job in jobs] == [
        (f"t{i}", batch["id"]) for i in range(4)
    ]
    assert [item["p_value"] for item in items] == raw
    assert [item["adjusted_p_value"] for item in items] == pytest.approx(list(adjust(raw)))
    assert [item["reject"] for item in items] == [p <= 0.05 for p in adjust(raw)]
    assert (items[0]["reject"], items[0]["top_columns"]) == (True, ["x2"])
    assert [item["verdict"] for item in items[:2]] == ["changed", "no_change"]
    assert items[0]["findings"] == jobs[0]["result"]["findings"][:3]
    assert items[0]["changed_share"] == jobs[0]["result"]["changed_share"] > 0
    assert api.every("/v1/batches") == [batch | {"items": []}]


def test_a_bad_test_fails_alone(api):
    bad = [
        pair(options={"sead": 1}, label="typo"),
        {"samples": [{"dataset": "gone"}] * 2},
        {"samples": [{"rows": [[1], [2, 3]]}] * 2},
        "not a test",
    ]
    batch = finished(api, [*bad, pair(3)])
    *refused, good = batch["items"]
    codes = ["invalid_option", "unknown_dataset", "ragged_rows", "invalid_request"]
    assert [(i["status"], i["job"], i["error"]["code"]) for i in refused] == [
        ("failed", None, code) for code in codes
    ]
    assert refused[0]["label"] == "typo" and "sead" in refused[0]["error"]["message"]
    assert all(item["reject"] is None for item in refused)
    assert good["reject"] and good["adjusted_p_value"] == good["p_value"]
    assert batch["counts"] == {"total": 5, "pending": 0, "succeeded": 1, "failed": 4, "canceled": 0}
    assert [warning["code"] for warning in batch["warnings"]] == ["tests_without_result"]


def test_a_batch_of_nothing_valid_finishes_at_once(api):
    response = api.post("/v1/batches", json={"tests": [{}]})
    assert (response.status_code, response.json()["status"]) == (200, "finished")


def test_default_replicates_grow_so_that_a_change_survives_the_adjustment(api):
    # 999 replicates give no p-value under 0.001, and twice that is over this alpha.
    tests = [pair(shift, options={"seed": 1}) for shift in (4, 0)]
    batch = finished(api, tests, alpha=0.0016)
    assert [item["reject"] for item in batch["items"]] == [True, False]
    result = api.read(f"/v1/tests/{batch['items'][0]['job']}")["result"]
    assert (result["settings"]["replicates"], result["alpha"]) == (2499, 0.0016)


def test_replicates_that_are_set_too_low_get_a_warning(api):
    batch = finished(api, [pair(4), *(pair(0, seed) for seed in range(5))])
    assert (batch["items"][0]["p_value"], batch["items"][0]["reject"]) == (0.01, False)
    assert [item["verdict"] for item in batch["items"][:2]] == ["inconclusive", "no_change"]
    (warning,) = batch["warnings"]
    assert warning["code"] == "too_few_replicates" and "239" in warning["message"]


def test_cancel_keeps_what_has_ended_and_delete_leaves_nothing(api):
    path = f"/v1/batches/{api.made('/v1/batches', {'tests': [pair(), pair()]})['id']}"
    next(iter(api.claim_all().values()))()
    counts = api.post(f"{path}/cancel").json()["counts"]
    assert (counts["succeeded"], counts["canceled"]) == (1, 1)
    assert api.delete(path).status_code == 204
    api.work()
    refusal(api.get(path), 404)
    assert api.keys("eot:batch*") == api.keys("eot:job*") == set()


def test_items_survive_their_jobs_and_repeated_hooks(api):
    before = finished(api, [pair(3), pair()])
    job = api.store.jobs.get("anonymous", before["items"][0]["job"])
    api.delete(f"/v1/tests/{job.id}")
    record_item(api.store, job)
    assert api.read(f"/v1/batches/{before['id']}") == before


def test_concurrent_repeats_make_one_batch(api):
    body = {"tests": [pair(0, seed) for seed in range(4)]}
    with ThreadPoolExecutor(4) as pool:
        ids = set(pool.map(lambda _: api.made("/v1/batches", body, headers=KEY)["id"], range(4)))
    assert (len(ids), len(api.every("/v1/tests")), len(api.every("/v1/batches"))) == (1, 4, 1)
    other = api.post("/v1/batches", json={"tests": [pair()]}, headers=KEY)
    refusal(other, 422, "idempotency_key_reused")


@pytest.mark.parametrize("headers", [KEY, {}])
def test_a_batch_that_does_not_fit_leaves_nothing(open_api, monkeypatch, headers):
    monkeypatch.setattr(blobs, "CHUNK_BYTES", 1000)
    api, body = open_api(max_stored_bytes=10_000), {"tests": [pair()] * 8}
    refusal(api.post("/v1/batches", json=body, headers=headers), 429)
    assert api.keys() == {"eot:meta"}

    monkeypatch.setattr(api.store, "check_quota", lambda *_, **__: None)  # Others took the room.
    refusal(api.post("/v1/batches", json=body, headers=headers), 429)
    assert api.keys() == {"eot:meta"}


def test_a_store_that_fills_up_keeps_no_part_of_a_batch(api):
    dataset = api.store.datasets.put("anonymous", to_table(rows(0, count=2000)))
    body = {"tests": [{"samples": [{"dataset": dataset.id}] * 2}] * 60}
    redis, before = api.store.redis, api.keys()
    redis.config_set("maxmemory", redis.info("memory")["used_memory"] + 3 * 2**20)
    refusal(api.post("/v1/batches", json=body, headers=KEY), 503)
    assert api.keys() == before

    redis.config_set("maxmemory", 0)
    assert api.made("/v1/batches", body, headers=KEY)["counts"]["pending"] == 60


def test_a_page_of_batches_costs_the_same_whatever_their_size(api):
    def cost_of_the_newest(tests):
        api.made("/v1/batches", {"tests": [{}] * tests})
        with traffic(api.store) as sent:
            assert api.read("/v1/batches", limit=1)["items"][0]["counts"]["failed"] == tests
        return sent["bytes"]

    cost_of_the_newest(1)
    assert 1.2 * cost_of_the_newest(1) > cost_of_the_newest(500)


def test_too_many_tests(open_api):
    response = open_api(max_batch_tests=2).post("/v1/batches", json={"tests": [pair()] * 3})
    refusal(response, 422, "too_many_tests")


def test_a_finished_batch_expires_and_leaves_no_keys(open_api):
    api = open_api(retention_seconds=0.1)
    batch = api.made("/v1/batches", {"tests": [pair()]})
    assert batch["expires_at"] is None
    api.work()
    until(lambda: forget_expired(api.store) or not api.keys("eot:batch*"), "expiry", 5)
    refusal(api.get(f"/v1/batches/{batch['id']}"), 404)
