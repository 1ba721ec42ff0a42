"""The pages over HTTP: who sees what, and how refusals read. Jobs stay queued here."""

import html
import re
from datetime import UTC, datetime, timedelta

import pytest
from fastapi.testclient import TestClient

from eot_api.app import create_app
from eot_api.schemas import Window
from eot_api.web import session
from eot_api.web.charts.history import draw_history
from eot_services.report import canvas
from eot_services.settings import Settings

KEYS = "ann:a-secret-for-ann,bob:a-secret-for-bob"
CSV = b"x,y\n1.5,2.1\n2.5,0.3\n0.1,4.4\n3.2,1.9\n"


@pytest.fixture
def visitor(redis_url):
    app = create_app(Settings(redis_url=redis_url, api_keys=KEYS))
    with TestClient(app, base_url="http://127.0.0.1") as client:
        yield client


def sign_in(visitor, name, **fields):
    form = {"key": f"a-secret-for-{name}", **fields}
    return visitor.post("/ui/sign-in", data=form, follow_redirects=False)


def upload(visitor, *contents, **fields):
    files = [("file", (f"{place}.csv", data)) for place, data in enumerate(contents)]
    return visitor.post("/ui/files", files=files, data=fields)


def problem(response):
    return html.unescape(re.search(r'role="alert"[^>]*>(.*?)</p>', response.text, re.S)[1])


def test_only_the_owner_reaches_a_test_or_a_file(visitor):
    sign_in(visitor, "ann")
    url = upload(visitor, CSV, CSV).url
    dataset = url.params["dataset"]
    reads = [url.path + end for end in ("", "/progress", "/job.json", "/report.html")]
    reads.append(f"/ui/compare?dataset={dataset}")
    writes = [f"{url.path}/cancel", f"{url.path}/delete", f"/ui/files/{dataset}/delete", reads[-1]]

    def statuses():
        answers = [*map(visitor.get, reads), *map(visitor.post, writes)]
        return {answer.status_code for answer in answers}

    sign_in(visitor, "bob")
    assert statuses() == {404}
    assert "0 against 1" not in visitor.get("/").text
    visitor.post("/ui/sign-out")
    assert statuses() == {401}
    assert upload(visitor, CSV, CSV).status_code == 401

    sign_in(visitor, "ann")
    assert visitor.get(reads[1]).json()["state"] == "Waiting for a worker"
    assert "The test was canceled" in visitor.post(writes[0]).text
    assert "No tests yet" in visitor.post(writes[1]).text
    assert dataset not in visitor.post(writes[2]).text


def test_the_form_passes_on_min_share(visitor):
    sign_in(visitor, "ann")
    setup = upload(visitor, CSV, CSV, review="1")
    assert 'name="min_share"' in setup.text
    assert "min_share" in problem(visitor.post(setup.url, data={"min_share": "5"}))
    assert "/ui/tests/" in visitor.post(setup.url, data={"min_share": "0.05"}).url.path


def test_signing_in(visitor):
    assert "not known" in problem(sign_in(visitor, "eve"))
    assert not visitor.cookies
    assert 'name="back" value="/ui/tests?cursor=3"' in visitor.get("/ui/tests?cursor=3").text
    bearer = {"Authorization": "Bearer a-secret-for-ann"}
    assert visitor.get("/ui/tests", headers=bearer).status_code == 200

    answer = sign_in(visitor, "ann", back="/ui/tests?cursor=3")
    assert answer.headers["location"] == "/ui/tests?cursor=3"
    assert "a-secret" not in answer.headers["set-cookie"]
    assert visitor.get("/v1/tests").status_code == 401
    for elsewhere in ("//127.0.0.1:1/", "http://127.0.0.1:1/", "/\\127.0.0.1:1"):
        assert sign_in(visitor, "ann", back=elsewhere).headers["location"] == "/"

    foreign = visitor.post("/ui/sign-out", headers={"Origin": "http://127.0.0.1:1"})
    assert foreign.status_code == 403
    assert "script-src 'self';" in visitor.get("/").headers["content-security-policy"]


def test_a_session_is_bound_to_its_name_key_and_time():
    settings = Settings(api_keys=KEYS)
    cookie = session.issue(settings, "ann", now=1000)
    assert session.holder(settings, cookie, 1001) == "ann"
    assert session.holder(settings, cookie, 1000 + session.LIFETIME_SECONDS) is None
    assert session.holder(Settings(api_keys="ann:another-secret-now"), cookie, 1001) is None
    for altered in (cookie.replace("ann", "bob"), cookie.replace("~", "~9", 1), "ann~~é", ""):
        assert session.holder(settings, altered, 1001) is None


def test_refusals_name_the_cause(visitor):
    sign_in(visitor, "ann")
    assert "Choose two files" in problem(upload(visitor))
    assert "1.csv" in problem(upload(visitor, CSV, b""))
    assert "No files are stored" in visitor.get("/ui/files").text
    assert "Tick two files" in problem(visitor.get("/ui/compare"))
    assert "'cursor'" in problem(visitor.get("/ui/tests?cursor=x"))

    one = upload(visitor, CSV).url
    assert "Choose the column" in problem(visitor.post(one))
    assert "other than the group" in problem(visitor.post(one, data={"group_by": 0, "column": 0}))
    refused = visitor.post(upload(visitor, CSV, CSV, review="1").url, data={"alpha": '5"%'})
    assert refused.status_code == 422
    assert "'alpha'" in problem(refused)
    assert 'value="5&#34;%"' in refused.text


def test_a_store_that_is_down_gives_a_page(visitor, valkey):
    sign_in(visitor, "ann")
    valkey.kill()
    answer = visitor.get("/")
    assert answer.status_code == 503
    assert answer.headers["content-type"].startswith("text/html")
    assert int(answer.headers["retry-after"]) > 0


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize(
    ("hours", "by_time"), [([0], False), ([0, 30, 5], False), ([0, 900, 17_000], True)]
)
def test_the_chart_fills_its_space_and_uses_times_only_where_they_tell_the_order(
    hours, by_time, monkeypatch
):
    def height_of_the_top_panel(axes):
        axes.figure.draw_without_rendering()
        return axes.get_position().height

    monkeypatch.setattr(canvas, "image_source", height_of_the_top_panel)
    start = datetime(2024, 1, 1, tzinfo=UTC)
    found = {"p_value": 0.0, "effect_size": {"estimate": 0, "low": 0, "high": 0}, "reject": True}
    windows = [
        Window(
            index=index,
            label=None,
            time=start + timedelta(hours=hour),
            created_at=start,
            job="job",
            rows=10,
            **({"status": "failed"} if index == 1 else {"status": "succeeded", **found}),
        )
        for index, hour in enumerate(hours)
    ]
    chart = draw_history(windows, alpha=0.05, tolerance=0)
    assert chart.by_time == by_time
    assert min(chart.wide, chart.narrow) > 0.45
