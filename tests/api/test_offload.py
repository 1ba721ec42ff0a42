"""Heavy requests run in child processes, and get the answers that light ones would."""

import gzip
import json
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import psutil
import pytest

from eot_api.gateway.weight import LIGHT_BYTES
from support.gateway import QUICK, pair, refusal, rows
from support.servers import Api, running, until

PADDING = b" " * LIGHT_BYTES
CSV = b"x\n" + b"".join(b"%d\n" % (i % 7) for i in range(50))


def padded(body):
    return json.dumps(body).encode() + PADDING


def children(process):
    return [child for child in process.children() if "eot_api.offload.child" in child.cmdline()]


def test_nothing_heavy_is_parsed_encoded_or_drawn_in_the_apis_process(api, monkeypatch):
    light = api.made("/v1/tests", pair())["id"]
    assert api.post("/v1/datasets", content=gzip.compress(CSV)).status_code == 201
    assert children(psutil.Process()) == []

    # Each of these steps now fails in this process. A child has its own.
    monkeypatch.delattr("eot_api.routes.common.parse_json")
    monkeypatch.delattr("eotcore.planning.preparing.encode")
    monkeypatch.delattr("eot_services.reading.delimited._read_fast")
    heavy = api.post("/v1/tests", content=padded(pair())).json()["id"]
    values = np.random.default_rng(0).integers(10, size=600_000) + ord("0")
    file = b"x\n" + np.column_stack([values, 0 * values + ord("\n")]).astype(np.uint8).tobytes()
    dataset = api.post("/v1/datasets", content=gzip.compress(file, 1)).json()
    assert dataset["rows"] == len(values)
    stored, inline = {"dataset": dataset["id"]}, {"rows": [{"x": i} for i in range(30)]}
    monitor = api.made("/v1/monitors", {"reference": stored, "options": QUICK})["id"]
    later = [api.made(f"/v1/monitors/{monitor}/windows", inline)["id"]]
    batch = api.made("/v1/batches", {"tests": [{"samples": [stored, inline], "options": QUICK}]})
    later.append(batch["items"][0]["job"])
    files = [("file", ("a.csv", file)), ("file", ("b.json", json.dumps(inline["rows"])))]
    page = api.post("/ui/files", files=files, follow_redirects=False).headers["Location"]
    later.append(page.removeprefix("/ui/tests/").partition("?")[0])
    assert [api.post(f"/v1/tests/{job}/cancel").json()["status"] for job in later] == [
        "canceled"
    ] * 3

    bad = pair(options={"unreadable": "refuse"})
    bad["samples"][1]["rows"][4][0] = float("inf")
    problem = refusal(api.post("/v1/tests", content=padded(bad)), 422)
    assert (problem["sample"], problem["row"]) == ("sample 2", 5)
    problem = refusal(api.post("/v1/tests", content=padded({"samples": 1})), 422, "invalid_request")
    assert problem["errors"][0]["pointer"] == "/samples"
    refusal(api.post("/v1/tests", content=b"{" + PADDING), 400, "malformed_json")
    api.store.redis.config_set("maxmemory", 1)
    refusal(api.post("/v1/tests", content=padded(pair())), 503, "store_unavailable")
    api.store.redis.config_set("maxmemory", 0)

    monkeypatch.undo()
    api.work()
    monkeypatch.setattr("eot_api.reports.LIGHT_REPORT_ROWS", 1)
    monkeypatch.delattr("eot_services.report.document._TEMPLATES")
    assert "<h1>" in api.get(f"/v1/tests/{heavy}/report").text
    assert api.read(f"/v1/tests/{heavy}")["result"] == api.read(f"/v1/tests/{light}")["result"]


@pytest.mark.usefixtures("store")
def test_stuck_or_killed_children_cost_only_their_own_requests(redis_url, tmp_path):
    body = padded({"reference": {"rows": rows(0)}})
    with Api(tmp_path, redis_url=redis_url) as api, ThreadPoolExecutor(3) as pool:
        server, stuck = api.child("api"), set()
        posts = [pool.submit(api.http.post, "/v1/monitors", content=body) for _ in range(3)]

        def suspend_all():
            stuck.update(children(server))
            for child in stuck:
                child.suspend()
            return len(stuck) >= 2

        until(suspend_all, "two children")
        assert api.http.get("/healthz").status_code == 200
        assert api.http.post("/v1/tests", json=pair()).status_code == 202
        assert set(children(server)) == stuck and len(stuck) == 2, "the third waits for its turn"
        for child in stuck:
            child.kill()
        done, *lost = sorted((post.result() for post in posts), key=lambda r: r.status_code)
        assert done.status_code == 201
        for response in lost:
            refusal(response, 503, "process_lost")

        (child,) = children(server)
        server.kill()
        until(lambda: not running(child), "the child to follow the API", 20)
