"""Every error is a problem document that names its place."""

import json

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from support.gateway import Api, pair, refusal, rows
from support.servers import Valkey

GOOD = json.dumps(rows(0))


@pytest.fixture(scope="module")
def shared(tmp_path_factory):
    with Valkey(tmp_path_factory.mktemp("store")) as valkey, Api(valkey.url) as api:
        yield api


def post(api, second=GOOD, more=""):
    body = f'{{"samples": [{{"rows": {GOOD}}}, {{"name": "new", "rows": {second}}}]{more}}}'
    return api.post("/v1/tests", content=body)


@pytest.mark.parametrize("cell", ["Infinity", "-Infinity", "1e999", "9" * 5000])
def test_an_infinite_cell_is_named(shared, cell):
    more = ', "columns": ["a", "b"], "options": {"unreadable": "refuse"}'
    response = post(shared, f"[[1, 2], [3, {cell}], [5, 6]]", more)
    problem = refusal(response, 422)
    assert (problem["sample"], problem["row"], problem["column"]) == ("new", 2, "b")


def test_nan_in_a_row_is_a_missing_value(shared):
    problem = refusal(post(shared, "[[1, 2], [NaN, 4]]", ', "options": {"missing": "error"}'), 422)
    assert (problem["sample"], problem["row"]) == ("new", 2)
    assert "missing" in problem["detail"]


@pytest.mark.parametrize("option", ["alpha", "replicates", "seed", "tolerance", "block_length"])
@pytest.mark.parametrize("value", ["NaN", "Infinity", "1e999", "-1", '"x"', "[]"])
def test_a_bad_option_is_named(shared, option, value):
    problem = refusal(post(shared, more=f', "options": {{"{option}": {value}}}'), 422)
    assert (problem["code"], problem["option"]) == ("invalid_option", option)
    assert option in problem["detail"]


@pytest.mark.parametrize(
    ("second", "more", "words"),
    [
        ("[[1, 2], [3], [5, 6]]", "", "row 2"),
        ("[[1, 2, 3], [4, 5, 6]]", "", "columns"),
        ("[[1, 2]]", "", "'new'"),
        ("[]", "", "'new'"),
        ("7", "", "samples[1].rows"),
        ('[1, 2], "dataset": "x"', "", "either rows or dataset"),
        ('[{"a": 1, "a": 2}]', "", "'a' twice"),
        (GOOD, ', "colums": []', "colums: not known"),
        (GOOD, ', "options": {"sead": 1}', "the options are preset"),
        (GOOD, ', "options": {"epsilon": 1, "epsilon_scale": 1}', "not both"),
        (GOOD, ', "null_model": {"family": "cauchy"}', "null_model"),
        ("[" * 100_000 + "]" * 100_000, "", "nested"),
    ],
    ids=lambda value: value[:30],
)
def test_invalid_requests_say_what_is_wrong(shared, second, more, words):
    assert words in refusal(post(shared, second, more), 422)["detail"]


@pytest.mark.parametrize(
    "body", [b"", b"{", b"{'a': 1}", b"\xff\xfe{\x00", b'{"label": "\\ud800"}', b'{"\\udfff": 1}']
)
@pytest.mark.parametrize("path", ["/v1/tests", "/v1/batches", "/v1/monitors"])
def test_a_body_that_is_not_json(shared, path, body):
    refusal(shared.post(path, content=body), 400, "malformed_json")


@pytest.mark.parametrize("query", ["wait=nan", "wait=-1", "wait=301", "wait=%ff"])
def test_a_bad_parameter_is_named(shared, query):
    assert "'wait'" in refusal(shared.post(f"/v1/tests?{query}", json=pair()), 422)["detail"]


def test_unknown_paths_methods_ids_and_cursors(shared):
    refusal(shared.get("/v1/nothing"), 404)
    refusal(shared.put("/v1/tests"), 405)
    assert "Allow" in shared.put("/v1/tests").headers
    for kind in ("tests", "datasets", "batches", "monitors"):
        refusal(shared.get(f"/v1/{kind}/a:b%00{'c' * 500}"), 404, "not_found")
        refusal(shared.get(f"/v1/{kind}?cursor=x"), 422)
    refusal(shared.get("/v1/tests/job_0/events"), 404)


def test_a_flood_of_faults_gets_a_short_answer(shared):
    response = shared.post("/v1/tests", json={f"{'k' * 1000}{i}": 1 for i in range(500)})
    assert len(refusal(response, 422)["errors"]) == 20
    assert len(response.content) < 10_000


def test_a_bug_is_a_problem_document_that_keeps_its_details_to_the_log(api, monkeypatch):
    monkeypatch.setattr(api.store, "vitals", lambda: {}["private"])
    monkeypatch.setattr(api._transport, "raise_server_exceptions", False)
    assert "private" not in refusal(api.get("/readyz"), 500, "internal_error")["detail"]


CELLS = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=4),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=2), inner),
    max_leaves=5,
)


@settings(max_examples=100, derandomize=True, deadline=None, suppress_health_check=HealthCheck)
@given(st.lists(st.lists(CELLS, max_size=5), min_size=1, max_size=3))
def test_any_rows_are_accepted_or_refused_with_a_problem(shared, samples):
    body = json.dumps({"samples": [{"rows": sample} for sample in samples]})
    response = shared.post("/v1/tests", content=body)
    if response.status_code != 202:
        refusal(response, 422)
