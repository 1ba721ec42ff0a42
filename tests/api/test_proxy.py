"""The service under a prefix, behind a real nginx."""

import re
import ssl

import httpx
import pytest
from fastapi.testclient import TestClient
from playwright.sync_api import expect

from eot_client import Client
from support.browser import chromium, tab
from support.commands import normal_rows
from support.gateway import ANN, KEYS, QUICK, pair, refusal, rows
from support.nginx import Nginx
from support.servers import Service

LINK = re.compile(r'\b(?:href|src|action|data-progress)="(?!#|data:)([^"]*)"')


@pytest.fixture(scope="module")
def behind(tmp_path_factory):
    settings = {"root_path": "/eot/", "trusted_proxies": "127.0.0.0/8"}
    keys = f"ann:{KEYS['ann']}"
    with Service(tmp_path_factory.mktemp("behind"), api_keys=keys, **settings) as service:
        yield service


@pytest.mark.parametrize("stripped", ["", "/"], ids=["prefix passed on", "prefix stripped"])
def test_every_location_and_link_leads_back_through_the_proxy(behind, stripped, tmp_path):
    with Nginx(tmp_path, behind.url + stripped, tls=True) as nginx:
        trust = ssl.create_default_context(cafile=nginx.certificate)
        with httpx.Client(base_url=nginx.origin, verify=trust, trust_env=False) as http:
            created = http.post("/eot/v1/tests?wait=60", json=pair(), headers=ANN, timeout=90)
            assert created.headers["Location"] == f"/eot/v1/tests/{created.json()['id']}"
            assert http.get("/eot/v1/tests/?limit=1").headers["Location"] == "/eot/v1/tests?limit=1"
            assert http.get("/eot/openapi.json").json()["servers"] == [{"url": "/eot"}]
            upload = http.post("/eot/v1/datasets", content=b"x\n1\n2\n", headers=ANN)
            body = {"reference": {"rows": rows(0)}, "options": QUICK}
            monitor = http.post("/eot/v1/monitors", json=body, headers=ANN).headers["Location"]
            http.post(f"{monitor}/windows", json={"rows": rows(1)}, headers=ANN).raise_for_status()

            signed_in = http.post("/eot/ui/sign-in", data={"key": KEYS["ann"], "back": "/ui/files"})
            assert signed_in.headers["Location"] == "/eot/ui/files"
            assert {"Path=/eot", "Secure"} <= set(signed_in.headers["Set-Cookie"].split("; "))
            waiting, seen = {"/eot/", f"/eot/ui/compare?dataset={upload.json()['id']}"}, set()
            while waiting:
                seen.add(link := waiting.pop())
                assert link.startswith("/eot/")
                answer = http.get(link, timeout=90)
                assert answer.status_code in (200, 405, 422), link  # The last two: forms' actions.
                if answer.headers["Content-Type"].startswith("text/html"):
                    waiting |= set(LINK.findall(answer.text)) - seen
            assert {"/eot/docs", monitor.replace("/v1/", "/ui/")} <= seen


def test_a_visitor_and_the_client_work_under_the_prefix(behind, tmp_path):
    files = [tmp_path / "old.csv", tmp_path / "new.csv"]
    for shift, file in enumerate(files):
        normal_rows(shift, shift=2 * shift).write_csv(file)
    with (
        Nginx(tmp_path, behind.url, tls=False) as nginx,
        chromium() as browser,
        tab(browser, f"{nginx.origin}/eot/") as page,
    ):
        with Client(f"{nginx.origin}/eot", api_key=KEYS["ann"]) as client:
            assert client.compare(*files, **QUICK).reject
        page.goto("./")
        page.fill("[name=key]", KEYS["ann"])
        page.get_by_role("button", name="Sign in").click()
        page.wait_for_selector("#upload")
        page.wait_for_load_state()
        page.locator("[type=file]").first.set_input_files(files)
        page.get_by_role("button", name="Compare", exact=True).click()
        expect(page.locator(".report h1")).to_have_text("The samples differ", timeout=30_000)
        page.get_by_role("button", name="Sign out").click()
        expect(page.locator("h1")).to_have_text("Sign in")
        page.get_by_role("link", name="API").click()
        page.wait_for_selector(".opblock")


@pytest.mark.parametrize(("peer", "status"), [("127.0.0.2", 202), ("127.0.0.3", 403)])
def test_only_a_listed_proxy_is_believed(open_api, peer, status):
    app = open_api(trusted_proxies="127.0.0.2", allowed_hosts="eot.example").app
    headers = {"X-Forwarded-Host": "eot.example", "Origin": "https://eot.example"}
    with TestClient(app, base_url="http://127.0.0.1", client=(peer, 1)) as http:
        assert http.post("/v1/tests", json=pair(), headers=headers).status_code == status
        disguised = {"Host": "other.example", "X-Forwarded-Host": "localhost"}
        refusal(http.get("/v1/tests", headers=disguised), 400, "foreign_host")
