"""The client's types follow the service's, without importing them."""

import re
import subprocess
import sys

import pytest

import eot_client
import eotcore
from eot_api.app import create_app
from eot_client.session import _Page
from eot_services.settings import Settings

ANSWERS = {
    ("get", "/v1/tests/{}"): eot_client.Job,
    ("get", "/v1/tests/{}/field"): eot_client.MapField,
    ("get", "/v1/tests/{}/rows"): eot_client.results.TypicalRows,
    ("get", "/v1/datasets/{}"): eot_client.Dataset,
    ("get", "/v1/batches/{}"): eot_client.Batch,
    ("get", "/v1/monitors/{}"): eot_client.Monitor,
    ("post", "/v1/monitors/{}/windows"): eot_client.WindowJob,
    ("get", "/v1/monitors/{}/incidents"): _Page[eot_client.Incident],
}


def differences(ours, theirs, roots, place=""):
    """Where our schema and theirs differ in fields or types. We may be wider: text for an enum."""

    def options(schema, root):
        while "$ref" in schema:
            keys, schema = schema["$ref"].split("/")[1:], root
            for key in keys:
                schema = schema[key]
        if "anyOf" in schema:
            return {k: v for part in schema["anyOf"] for k, v in options(part, root).items()}
        return {schema.get("type"): schema}

    ours, theirs = options(ours, roots[0]), options(theirs, roots[1])
    if ours.keys() != theirs.keys():
        yield f"{place}: {set(ours)} against {set(theirs)}"
    for kind in ours.keys() & theirs.keys():
        mine, other = ours[kind], theirs[kind]
        if "properties" in mine:
            fields, others = mine["properties"], other.get("properties", {})
            yield from (f"{place}.{name}: on one side only" for name in fields.keys() ^ others)
            for name in fields.keys() & others:
                yield from differences(fields[name], others[name], roots, f"{place}.{name}")
        for inner in ("items", "additionalProperties"):
            if isinstance(mine.get(inner), dict):
                yield from differences(mine[inner], other[inner], roots, f"{place}[]")


@pytest.fixture(scope="module")
def spec():
    return create_app(Settings(redis_url="unix:///nonexistent/never-opened")).openapi()


@pytest.mark.parametrize(("route", "model"), ANSWERS.items(), ids=[path for _, path in ANSWERS])
def test_types_match_the_service(spec, route, model):
    method, path = route
    paths = {re.sub(r"\{\w+\}", "{}", name): item for name, item in spec["paths"].items()}
    theirs = paths[path][method]["responses"]["200"]["content"]["application/json"]["schema"]
    ours = model.model_json_schema()
    assert list(differences(ours, theirs, (ours, spec))) == []


def test_a_field_added_on_the_server_is_noticed():
    class Newer(eotcore.Result):
        power: float
        alpha: str

    ours, theirs = (
        eot_client.Result.model_json_schema(),
        Newer.model_json_schema(mode="serialization"),
    )
    assert sorted(differences(ours, theirs, (ours, theirs))) == [
        ".alpha: {'number'} against {'string'}",
        ".power: on one side only",
    ]


def test_new_fields_and_values_are_kept():
    answer = eotcore.compare([1, 2, 3, 4, 9], [2, 3, 5, 7, 8], seed=1).model_dump(mode="json")
    answer |= {"power": 0.5, "changes": ["tails"]}
    answer["effect_size"]["method"] = "new"
    result = eot_client.Result.model_validate(answer)
    assert (result.power, result.changes, result.effect_size.method) == (0.5, ["tails"], "new")
    assert result.model_dump(mode="json") == answer


def test_it_loads_no_numerical_library():
    code = "import sys; from eot_client import Client; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert "eot_client.encoding" in loaded
    assert not {"numpy", "pandas", "polars", "pyarrow", "eotcore", "eot_services"} & set(loaded)


@pytest.mark.parametrize(
    ("rows", "shift", "verdict"),
    [(30, 100, "changed"), (30, 0, "no_change"), (3, 100, "inconclusive")],
)
def test_an_answer_without_a_verdict_is_given_the_services(rows, shift, verdict):
    result = eotcore.compare(list(range(rows)), list(range(shift, shift + rows)), seed=1)
    answer = result.model_dump(mode="json", exclude={"verdict", "findings", "changed_share"})
    assert eot_client.Result.model_validate(answer).verdict == result.verdict == verdict
    item = dict.fromkeys(["seed", "error", "label", "job", "adjusted_p_value"]) | answer
    item |= {"status": "succeeded", "index": 0, "top_columns": []}
    assert eot_client.BatchItem.model_validate(item).verdict == verdict
    assert eot_client.BatchItem.model_validate(item | {"reject": None}).verdict is None
