"""Keys, isolation, and the checks against foreign pages. Every request stays in this process."""

import pytest

from support.gateway import ANN, BOB, KEYS, QUICK, pair, refusal, rows

CSV = "a,b\n" + "".join(f"{a},{b}\n" for a, b in rows(0))


def operations(api):
    for path, methods in api.read("/openapi.json")["paths"].items():
        if path.startswith("/v1/"):
            yield from ((method, path) for method in methods)


def test_every_v1_route_needs_a_known_key(open_api):
    api = open_api(api_keys=KEYS)
    wrong = [
        "",
        "Bearer",
        "Bearer wrong",
        "Bearer ann:ann-secret",
        "Basic ann-secret",
        b"Bearer \xe9",
    ]
    for method, path in operations(api):
        for value in wrong:
            response = api.request(method, path, headers={"Authorization": value}, content=b"{")
            assert "ann-secret" not in refusal(response, 401, "unauthorized")["detail"]
            assert response.headers["WWW-Authenticate"] == "Bearer"
    assert api.get("/healthz").json() == {"status": "ok"}


def test_no_route_shows_or_changes_another_keys_resources(open_api):
    api = open_api(api_keys=KEYS)
    reference = {"reference": {"rows": rows(0)}, "options": QUICK}
    ids = {
        "tests": api.made("/v1/tests", pair(), headers=ANN)["id"],
        "datasets": api.post("/v1/datasets", content=CSV, headers=ANN).json()["id"],
        "batches": api.made("/v1/batches", {"tests": [pair()]}, headers=ANN)["id"],
        "monitors": api.made("/v1/monitors", reference, headers=ANN)["id"],
    }
    for method, path in operations(api):
        if "{id}" in path:
            hers, unknown = (
                api.request(
                    method,
                    path.format(id=id, incident=1, index=0),
                    json={"rows": rows(1)},
                    headers=BOB,
                )
                for id in (ids[path.split("/")[2]], "none")
            )
            assert refusal(hers, 404) == refusal(unknown, 404)
    for kind, id in ids.items():
        assert api.get(f"/v1/{kind}", headers=BOB).json()["items"] == []
        assert api.get(f"/v1/{kind}/{id}", headers=ANN).json().get("status") != "canceled"
        assert id in api.get(f"/v1/{kind}", headers=ANN).text

    her_data = {"dataset": ids["datasets"]}
    his = api.made("/v1/monitors", reference, headers=BOB)["id"]
    for path, body in {
        "/v1/tests": {"samples": [her_data, her_data]},
        "/v1/monitors": {"reference": her_data},
        f"/v1/monitors/{his}/windows": her_data,
    }.items():
        refusal(api.post(path, json=body, headers=BOB), 422, "unknown_dataset")


def test_idempotency_keys_count_per_name_and_per_route(open_api):
    api = open_api(api_keys=KEYS)
    bodies = {
        "/v1/tests": pair(),
        "/v1/batches": {"tests": [pair()]},
        "/v1/monitors": {"reference": {"rows": rows(0)}},
        "/v1/datasets": rows(0),
    }
    ids = {
        api.made(path, body, headers=who | {"Idempotency-Key": "k"})["id"]
        for path, body in bodies.items()
        for who in (ANN, BOB)
    }
    assert len(ids) == 8


def test_metrics_show_a_monitor_to_its_key_only(open_api):
    api = open_api(api_keys=KEYS)
    api.made("/v1/monitors", {"reference": {"rows": rows(0)}, "name": "hers"}, headers=ANN)
    pages = [api.get("/metrics", headers=who).text for who in (ANN, BOB, {})]
    assert ["hers" in page for page in pages] == [True, False, False]
    assert all("eot_queue_depth" in page for page in pages)
    refusal(api.get("/metrics", headers={"Authorization": "Bearer wrong"}), 401)


def test_without_keys_only_addresses_and_listed_names_are_served(open_api):
    api = open_api(allowed_hosts="Drift.example")
    for host in ("localhost:8000", "127.0.0.1", "[::1]:8000", "drift.example:443"):
        assert api.get("/v1/tests", headers={"Host": host}).status_code == 200
    for host in ("other.example", "localhost.other.example", "127.0.0.1.other.example", "", "[x"):
        for path in ("/v1/tests", "/"):
            refusal(api.get(path, headers={"Host": host}), 400, "foreign_host")


def test_with_keys_any_host_name_is_served(open_api):
    response = open_api(api_keys=KEYS).get("/v1/tests", headers=ANN | {"Host": "drift.example"})
    assert response.status_code == 200


@pytest.mark.parametrize(
    ("headers", "status"),
    [
        ({"Origin": "http://127.0.0.1"}, 202),
        ({"Origin": "https://proxy.example", "Sec-Fetch-Site": "same-origin"}, 202),
        ({"Origin": "https://other.example"}, 403),
        ({"Origin": "http://127.0.0.1:3000", "Sec-Fetch-Site": "same-site"}, 403),
        ({"Origin": "null"}, 403),
        ({"Sec-Fetch-Site": "cross-site"}, 403),
    ],
)
def test_another_sites_page_cannot_post(api, headers, status):
    assert api.post("/v1/tests", json=pair(), headers=headers).status_code == status
    assert len(api.every("/v1/tests")) == (status == 202)


def test_a_link_from_another_site_works(api):
    assert api.get("/v1/tests", headers={"Sec-Fetch-Site": "cross-site"}).status_code == 200


def test_a_listed_origin_gets_cors_headers(open_api):
    api, origin = open_api(allowed_origins="https://app.example"), {"Origin": "https://app.example"}
    asking = {
        "Access-Control-Request-Method": "POST",
        "Access-Control-Request-Headers": "content-type",
    }
    for response in (
        api.options("/v1/tests", headers=origin | asking),
        api.post("/v1/tests", json=pair(), headers=origin),
    ):
        assert response.is_success
        assert response.headers["Access-Control-Allow-Origin"] == origin["Origin"]
