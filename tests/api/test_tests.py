"""/v1/tests"""

import json
from concurrent.futures import ThreadPoolExecutor

import pytest

import eotcore
from eot_api.gateway import tests as gateway_tests
from support.gateway import QUICK, pair, refusal, rows


def test_a_job_goes_from_queued_to_the_librarys_result(api):
    response = api.post("/v1/tests", json=pair(2, label="week 1", columns=["a", "b"]))
    job = response.json()
    assert (response.status_code, job["status"], job["label"]) == (202, "queued", "week 1")
    assert job["progress"] == {
        "replicates_done": 0,
        "replicates_total": 99,
        "shards": 1,
        "fit_done": 0,
    }
    assert job["result"] is job["expires_at"] is job["monitor"] is job["batch"] is None
    assert not {"owner", "context"} & set(job)

    api.work()
    job = api.read(response.headers["Location"])
    expected = eotcore.compare(rows(0), rows(1000, 2), columns=["a", "b"], **QUICK)
    assert job["result"] == expected.model_dump(mode="json")
    assert job["result"]["reject"]
    assert job["created_at"] <= job["started_at"] <= job["finished_at"] < job["expires_at"]


@pytest.mark.parametrize("chunk", [50_000, 7, 1])
def test_the_field_is_the_librarys_however_it_is_cut(api, monkeypatch, chunk):
    monkeypatch.setattr(gateway_tests, "_NUMBERS_A_CHUNK", chunk)
    job = api.made("/v1/tests", pair(1))
    api.work()
    expected = eotcore.compare(rows(0), rows(1000, 1), **QUICK).field.to_dict()
    assert api.read(f"/v1/tests/{job['id']}/field") == expected


@pytest.mark.parametrize("shift", [0, 3])
def test_the_typical_rows_are_the_librarys(api, shift):
    job = api.made("/v1/tests", pair(shift))
    api.work()
    expected = eotcore.compare(rows(0), rows(1000, shift), **QUICK).rows
    samples = api.read(f"/v1/tests/{job['id']}/rows")["samples"]
    assert samples == [sample.model_dump() for sample in expected]
    assert [bool(sample["numbers"]) for sample in samples] == [bool(shift)] * 2


def test_rows_may_be_objects_bare_numbers_groups_or_one_sample(api):
    objects = [{"g": "ab"[i % 2], "v": a} for i, (a, _) in enumerate(rows(1))]
    bare = [a for a, _ in rows(2)]
    bodies = [
        {"samples": [{"rows": objects}], "group_by": "g"},
        {"samples": [{"rows": bare, "name": "old"}, {"rows": bare[::-1]}]},
        {"samples": [{"rows": bare}], "null_model": {"family": "gaussian", "mean": [5]}},
    ]
    ids = [api.made("/v1/tests", body | {"options": QUICK})["id"] for body in bodies]
    api.work()
    grouped, same, fitted = (api.read(f"/v1/tests/{id}")["result"] for id in ids)
    assert grouped["settings"]["sample_names"] == ["a", "b"]
    assert (same["settings"]["sample_names"], same["p_value"]) == (["old", "sample 2"], 1)
    assert fitted["reject"]


def test_the_report_keeps_a_label_as_text_and_allows_no_script(api):
    job = api.made("/v1/tests", pair(1, label="<script>alert(1)</script>"))
    api.work()
    response = api.get(f"/v1/tests/{job['id']}/report")
    assert response.headers["content-type"].startswith("text/html")
    assert "default-src 'none'" in response.headers["content-security-policy"]
    assert "&lt;script&gt;alert(1)" in response.text and "<script" not in response.text


@pytest.mark.parametrize("part", ["field", "rows", "report"])
def test_a_job_without_a_result_has_no_field_rows_or_report(api, part):
    path = f"/v1/tests/{api.made('/v1/tests', pair())['id']}"
    refusal(api.get(f"{path}/{part}"), 409, "not_finished")
    api.post(f"{path}/cancel")
    refusal(api.get(f"{path}/{part}"), 409, "no_result")


def test_a_wait_that_runs_out_answers_with_the_job_as_it_is(api):
    response = api.post("/v1/tests?wait=0.05", json=pair())
    assert (response.status_code, response.json()["status"]) == (202, "queued")
    assert api.read(response.headers["Location"], wait=0.05)["status"] == "queued"


def test_cancel_and_delete(api):
    canceled, done = (f"/v1/tests/{api.made('/v1/tests', pair())['id']}" for _ in range(2))
    assert api.post(f"{canceled}/cancel").json()["status"] == "canceled"
    api.work()
    assert api.read(canceled)["status"] == "canceled"
    assert api.post(f"{done}/cancel").json()["status"] == "succeeded"
    assert api.delete(done).status_code == 204
    refusal(api.get(done), 404, "not_found")
    refusal(api.delete(done), 404)


def test_the_list_is_paged_newest_first_and_filtered(api):
    ids = [api.made("/v1/tests", pair())["id"] for _ in range(5)]
    api.post(f"/v1/tests/{ids[1]}/cancel")
    api.work()
    listed = api.every("/v1/tests", limit=2)
    assert [job["id"] for job in listed] == ids[::-1]
    assert listed[0]["result"]["alpha"] == 0.05
    assert [job["id"] for job in api.every("/v1/tests", status="canceled")] == [ids[1]]


def test_an_idempotency_key_makes_one_job_even_concurrently(api):
    def post(body):
        return api.post("/v1/tests", json=body, headers={"Idempotency-Key": "k"})

    with ThreadPoolExecutor(8) as pool:
        answers = list(pool.map(post, [pair()] * 8))
    assert {(a.status_code, a.json()["id"]) for a in answers} == {(202, answers[0].json()["id"])}
    assert len(api.every("/v1/tests")) == 1
    refusal(post(pair(1)), 422, "idempotency_key_reused")
    api.work()
    assert (post(pair()).status_code, post(pair()).json()["status"]) == (200, "succeeded")


def test_a_refused_request_does_not_use_up_its_key(api):
    key = {"Idempotency-Key": "k"}
    refusal(api.post("/v1/tests", json={"samples": [{"rows": [1]}]}, headers=key), 422)
    assert api.made("/v1/tests", pair(), headers=key)["status"] == "queued"


def test_a_job_that_would_cost_too_much_is_refused_before_it_is_queued(open_api):
    api = open_api(max_job_seconds=1)
    body = pair(options={"replicates": 1_000_000, "calibration": "bootstrap"})
    assert "replicates" in refusal(api.post("/v1/tests", json=body), 422, "too_costly")["detail"]
    assert api.every("/v1/tests") == []


def test_json_is_read_whatever_the_content_type_says(api):
    form = {"content-type": "application/x-www-form-urlencoded"}
    response = api.post("/v1/tests", content="\ufeff" + json.dumps(pair(label="😀")), headers=form)
    assert (response.status_code, response.json()["label"]) == (202, "😀")
