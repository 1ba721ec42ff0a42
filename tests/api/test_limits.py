"""413, 429 and 503."""

import gzip
import io
import json
import tempfile

import numpy as np

from support.gateway import ANN, BOB, KEYS, pair, refusal, rows

CSV = "a,b\n" + "".join(f"{a},{b}\n" for a, b in rows(0))


def test_a_json_body_over_the_limit_declared_or_not(open_api):
    api, body = open_api(max_json_bytes=1000), json.dumps(pair()).encode()
    for content in (body, iter([body])):
        problem = refusal(api.post("/v1/tests", content=content), 413, "too_large")
        assert "/v1/datasets" in problem["detail"]


def test_an_upload_over_the_limit_in_any_form(open_api):
    api, large = open_api(limits={"max_bytes": 2000}), b"1,2\n" * 50_000
    for request in (
        {"content": large},
        {"content": large[:2004]},
        {"content": iter([large])},
        {"content": gzip.compress(large)},
        {"files": {"file": large}},
    ):
        problem = refusal(api.post("/v1/datasets", **request), 413, "too_large")
        assert "EOT_LIMITS__MAX_BYTES" in problem["detail"]
    assert api.post("/v1/datasets", files={"file": large[:2000]}).status_code == 201


def test_inline_rows_are_held_to_a_files_limits(open_api):
    refusal(open_api(limits={"max_rows": 29}).post("/v1/tests", json=pair()), 413)
    three = {"samples": [{"rows": rows(seed)} for seed in range(3)]}
    refusal(open_api(limits={"max_groups": 2}).post("/v1/tests", json=three), 422)


def test_one_keys_full_queue_stops_only_that_key_and_only_for_now(open_api):
    api = open_api(api_keys=KEYS, max_queued_jobs=2)
    monitor = api.made("/v1/monitors", {"reference": {"rows": rows(0)}}, headers=ANN)["id"]
    api.made("/v1/tests", pair(), headers=ANN)
    refusal(api.post("/v1/batches", json={"tests": [pair()] * 2}, headers=ANN), 429)
    api.made("/v1/tests", pair(), headers=ANN)
    refusal(api.post("/v1/tests", json=pair(), headers=ANN), 429, "quota_exceeded")
    windows = f"/v1/monitors/{monitor}/windows"
    refusal(api.post(windows, json={"rows": rows(1)}, headers=ANN), 429)
    assert api.get(windows, headers=ANN).json()["items"] == []
    api.made("/v1/tests", pair(), headers=BOB)
    api.work()
    api.made("/v1/tests", pair(), headers=ANN)


def test_stored_bytes_are_limited_and_freed(open_api):
    api = open_api(max_stored_bytes=1500)
    first = api.post("/v1/datasets", content=CSV).headers["Location"]
    refusal(api.post("/v1/datasets", content=CSV), 429)
    refusal(api.post("/v1/monitors", json={"reference": {"rows": rows(0)}}), 429)
    api.delete(first)
    assert api.post("/v1/datasets", content=CSV).status_code == 201


def creating_calls(api, monitor):
    yield api.post("/v1/tests", json=pair())
    yield api.post("/v1/datasets", content=CSV)
    yield api.post("/v1/batches", json={"tests": [pair()]})
    yield api.post("/v1/monitors", json={"reference": {"rows": rows(0)}})
    yield api.post(f"/v1/monitors/{monitor}/windows", json={"rows": rows(1)})


def test_with_redis_down_everything_but_healthz_is_503(api, valkey):
    monitor = api.made("/v1/monitors", {"reference": {"rows": rows(0)}})["id"]
    paths = api.read("/openapi.json")["paths"]
    valkey.kill()
    for response in creating_calls(api, monitor):
        refusal(response, 503, "store_unavailable")
    for path, methods in paths.items():
        for method in methods:
            if path != "/healthz" and "requestBody" not in methods[method]:
                refusal(api.request(method, path.format(id="x", incident=1, index=0)), 503)
    assert api.get("/healthz").status_code == 200
    valkey.start()
    assert all(response.is_success for response in creating_calls(api, monitor))


def test_with_redis_full_nothing_is_accepted_but_all_can_be_deleted(api):
    monitor = api.made("/v1/monitors", {"reference": {"rows": rows(0)}})["id"]
    made = [response.headers["Location"] for response in creating_calls(api, monitor)]
    api.store.redis.config_set("maxmemory", 1)
    for response in creating_calls(api, monitor):
        assert "full" in refusal(response, 503)["detail"]
    for path in [*made, f"/v1/monitors/{monitor}"]:
        assert api.get(path).status_code == 200
    api.post(f"{made[-1]}/cancel")  # A window's end that its monitor has no room to record.
    for path in [f"/v1/monitors/{monitor}", *made]:
        assert api.delete(path).status_code == 204


def test_a_large_body_with_nowhere_to_wait_is_503(api, monkeypatch, tmp_path):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "absent"))
    large = b"1,2\n" * 300_000
    for request in ({"content": large}, {"files": {"file": large}}):
        refusal(api.post("/v1/datasets", **request), 503, "no_temporary_space")


def test_the_service_is_not_ready_without_a_worker(api):
    refusal(api.get("/readyz"), 503, "no_workers")
    assert [api.head(path).status_code for path in ("/healthz", "/readyz")] == [200, 503]


def test_without_a_place_for_files_a_refusal_names_the_setting(open_api):
    api, file = open_api(limits={"max_bytes": 2000, "max_streamed_bytes": 10**6}), io.BytesIO()
    np.save(file, np.zeros(300))
    for content in (file.getvalue(), file.getvalue() + bytes(10**5)):
        problem = refusal(api.post("/v1/datasets", content=content), 413, "too_large")
        assert "EOT_FILES_URL" in problem["detail"]
