"""The OpenAPI document is current, its examples work, and the API keeps to it."""

import json
import subprocess
import sys
from pathlib import Path

from eot_api import examples
from support.gateway import ANN, KEYS
from support.servers import Api

SPEC = Path(__file__).parents[2] / "openapi" / "openapi.json"
CHECKS = (
    "not_a_server_error,status_code_conformance,content_type_conformance,"
    "response_headers_conformance,response_schema_conformance,use_after_free"
)


def test_the_committed_document_is_current(api):
    committed = json.loads(SPEC.read_text(encoding="utf-8"))
    assert committed == api.read("/openapi.json"), "stale: run scripts/openapi"


def send_examples(post):
    """Send every example request; windows go to the example monitor."""
    monitor = post("/v1/monitors", json=examples.MONITORS["inline"]["value"]).headers["Location"]
    for path, operations in json.loads(SPEC.read_text(encoding="utf-8"))["paths"].items():
        content = operations.get("post", {}).get("requestBody", {}).get("content", {})
        for example in content.get("application/json", {}).get("examples", {}).values():
            response = post(path.replace("/v1/monitors/{id}", monitor), json=example["value"])
            assert response.is_success, response.text
        if "text/csv" in content:
            assert post(path, content=content["text/csv"]["example"]).is_success


def test_every_example_runs_to_a_result(api):
    send_examples(api.post)
    api.work()
    jobs = api.every("/v1/tests")
    assert len(jobs) == len(examples.TESTS) + 3
    assert {job["status"] for job in jobs} == {"succeeded"}


def test_schemathesis_finds_no_500_and_no_undocumented_response(open_api, redis_url, tmp_path):
    # Finished resources to find in the lists. No worker runs, and no webhook host is allowed.
    local = open_api(api_keys=KEYS)
    send_examples(lambda path, **request: local.post(path, headers=ANN, **request))
    local.work()
    (tmp_path / "schemathesis.toml").write_text('[parameters]\n"query.wait" = 0\n')
    with Api(tmp_path, redis_url=redis_url, api_keys=f"ann:{KEYS['ann']}") as api:
        command = [
            Path(sys.executable).with_name("schemathesis"),
            *("run", SPEC, "--url", api.url, "--checks", CHECKS, "--seed", "1"),
            *("--header", f"Authorization: {ANN['Authorization']}"),
            *("--phases", "examples,fuzzing", "--max-examples", "12", "--no-shrink"),
            *("--generation-database", "none", "--suppress-health-check", "all"),
            # With no worker, these answer 503 or never end.
            *("--exclude-path-regex", "/readyz|/events"),
        ]
        run = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=170)
    assert run.returncode == 0, run.stdout[-6000:] + run.stderr[-2000:]
