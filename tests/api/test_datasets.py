"""/v1/datasets"""

import gzip
import io

import polars as pl
import pytest

from support.gateway import QUICK, refusal

CSV = "arm,weight\n" + "".join(f"{'ab'[i % 2]},{i * 7 % 11}.5\n" for i in range(20)) + "a,\n"
COLUMNS = [
    {"name": "arm", "type": "text", "missing": 0},
    {"name": "weight", "type": "numeric", "missing": 1},
]


def parquet():
    buffer = io.BytesIO()
    pl.read_csv(CSV.encode()).write_parquet(buffer)
    return buffer.getvalue()


@pytest.mark.parametrize(
    ("request_", "name", "format"),
    [
        ({"content": CSV}, None, "csv"),
        ({"content": gzip.compress(CSV.encode()), "params": {"name": "é"}}, "é", "csv"),
        ({"content": parquet(), "params": {"filename": "t.parquet"}}, "t.parquet", "parquet"),
        ({"content": CSV, "headers": {"content-type": "application/json"}}, None, "csv"),
        ({"files": {"anything": ("trial.csv", CSV)}}, "trial.csv", "csv"),
        ({"files": {"file": ("trial.csv", CSV)}, "data": {"name": "mine"}}, "mine", "csv"),
    ],
)
def test_an_upload_answers_with_what_was_understood(api, request_, name, format):
    response = api.post("/v1/datasets", **request_)
    dataset = response.json()
    assert response.status_code == 201, dataset
    assert (dataset["name"], dataset["format"], dataset["rows"]) == (name, format, 21)
    assert dataset["columns"] == COLUMNS
    assert dataset["expires_at"] > dataset["created_at"]
    assert api.read(response.headers["Location"]) == dataset


def test_reading_parameters_come_from_the_query_or_the_form(api):
    text, given = "1|2,5\n3|4,5\n", {"delimiter": "pipe", "decimal": ",", "header": "false"}
    for response in (
        api.post("/v1/datasets", content=text, params=given),
        api.post("/v1/datasets", files={"file": text}, data=given),
        api.post("/v1/datasets", files={"file": text}, data={"header": "true"}, params=given),
    ):
        understood = response.json()["understood"]
        assert [understood[name] for name in given] == ["|", ",", False]
        assert response.json()["rows"] == 2


def test_bad_uploads_say_why(api):
    misspelt = api.post("/v1/datasets?delimeter=;", content=CSV)
    assert "delimeter" in refusal(misspelt, 422)["detail"]
    refusal(api.post("/v1/datasets", files={"file": CSV}, data={"delimeter": ";"}), 422)
    refusal(api.post("/v1/datasets", content=b""), 422)
    refusal(api.post("/v1/datasets", files={"a": CSV, "b": CSV}), 422, "invalid_upload")
    for kind in ("multipart/form-data", "multipart/form-data; boundary=x"):
        refusal(api.post("/v1/datasets", content=CSV, headers={"content-type": kind}), 400)
    assert api.every("/v1/datasets") == []


def test_a_job_and_its_repeat_outlive_their_dataset(api):
    dataset = api.post("/v1/datasets", content=CSV).json()["id"]
    body = {"samples": [{"dataset": dataset}], "group_by": "arm", "options": QUICK}
    key = {"Idempotency-Key": "k"}
    job = api.made("/v1/tests", body, headers=key)
    assert api.delete(f"/v1/datasets/{dataset}").status_code == 204
    api.work()
    again = api.made("/v1/tests", body, headers=key)
    assert (again["id"], again["result"]["settings"]["sample_sizes"]) == (job["id"], [11, 10])
    refusal(api.post("/v1/tests", json=body), 422, "unknown_dataset")


def test_a_repeated_upload_is_stored_once(api):
    key = {"Idempotency-Key": "k"}
    first = api.post("/v1/datasets", content=CSV, headers=key).json()
    assert api.post("/v1/datasets", content=CSV, headers=key).json() == first
    assert api.every("/v1/datasets") == [first]
    for path, content in (("/v1/datasets", CSV + "b,1\n"), ("/v1/datasets?header=false", CSV)):
        refusal(api.post(path, content=content, headers=key), 422, "idempotency_key_reused")
