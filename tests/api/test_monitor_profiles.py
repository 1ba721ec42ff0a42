"""/v1/monitors with `window_by`, and changes of schema."""

import random
from concurrent.futures import ThreadPoolExecutor

import pytest

import eotcore
from eot_services.monitors import MonitorRequest, Monitors, record_window
from support.gateway import QUICK, refusal
from support.series import day, days, with_default

REFERENCE = days(26, rows=60)
LEARNT = {"window_by": "day", "memory": 22}


def sample(rows):
    return {"rows": rows.to_dict("records")}


def monitor(api, **more):
    """Made past the route, which would start a process to learn in."""
    request = MonitorRequest(reference=sample(REFERENCE), **LEARNT | more)
    return f"/v1/monitors/{Monitors(api.store).create('anonymous', request).id}"


def series(pattern):
    windows = (day(100 + k, 60) for k in range(len(pattern)))
    return [with_default(w) if mark == "x" else w for w, mark in zip(windows, pattern, strict=True)]


def post(api, path, windows):
    return [api.made(f"{path}/windows", sample(window))["id"] for window in windows]


def test_verdicts_are_the_librarys_however_jobs_end_and_hooks_repeat(api):
    chance, path, windows = random.Random(0), monitor(api), series("..x....xxxx....")
    ids, runs = post(api, path, windows), api.claim_all()
    api.post(f"/v1/tests/{ids[1]}/cancel")
    for id in chance.sample(ids, len(ids)):
        runs[id]()
    jobs = [api.store.jobs.get("anonymous", id) for id in ids]
    api.delete(f"/v1/tests/{ids[4]}")
    with ThreadPoolExecutor(3) as pool:
        list(pool.map(lambda job: record_window(api.store, job), chance.sample(2 * jobs, 20)))
    api.work()

    profile, history = eotcore.learn(REFERENCE, **LEARNT), api.every(f"{path}/windows")
    assert history.pop(1)["status"] == "canceled"
    for window, entry in zip([windows[0], *windows[2:]], history, strict=True):
        check, profile = profile.follow(window)
        for name in ("p_value", "verdict", "summary", "distance", "levels"):
            assert entry[name] == check.model_dump(mode="json")[name]
    assert [entry["alarm"] for entry in history[6:11]] == [False, True, True, True, False]
    assert history[7]["top_columns"][0] == "price"
    refusal(api.get(f"/v1/tests/{ids[0]}/report"), 409, "no_result")
    assert api.get(f"/ui/tests/{ids[0]}").status_code == api.get("/ui/tests").status_code == 200

    api.delete(path)
    assert not api.keys("eot:monitor*") | api.keys("eot:table:*")


def test_a_window_that_cannot_be_judged_holds_up_no_other(api):
    path = monitor(api)
    ids = post(api, path, series(".."))
    for run in api.claim_all().values():
        run()
    api.store.redis.hset(f"eot:job:{ids[0]}", "summary", "AAAA")
    api.work()
    assert [entry["status"] for entry in api.every(f"{path}/windows")] == ["failed", "succeeded"]


def test_an_alarm_lasts_until_it_is_accepted_even_in_a_full_store(api):
    path, windows = monitor(api), series("xxxxx")
    post(api, path, [*windows[:3], windows[0][:3].assign(price=[50, 51, 52])])
    api.store.redis.config_set("maxmemory", 1)
    api.work()
    assert api.read(path)["latest"]["verdict"] == "inconclusive" and api.read(path)["alarming"]
    accepted = api.made(f"{path}/accept", {})
    assert not accepted["alarming"] and accepted["accepted_at"]
    assert api.made(f"{path}/accept", {}) == accepted
    api.store.redis.config_set("maxmemory", 0)
    post(api, path, windows[3:])
    api.work()
    assert [entry["reject"] for entry in api.every(f"{path}/windows")[4:]] == [False, False]


@pytest.mark.parametrize("kind", [{}, {"window_by": None, "memory": None, "options": QUICK}])
def test_other_columns_are_counted_or_raise_the_alarm(api, kind):
    today = with_default(day(100, 60))
    windows = [today.drop(columns="km").assign(tip=1), today.assign(km="far")]
    strict, lenient = monitor(api, **kind), monitor(api, on_schema_change="alarm", **kind)
    for window in windows:
        refusal(api.post(f"{strict}/windows", json=sample(window)), 422)
    assert (api.read(strict)["schema_refusals"], api.read(strict)["windows"]) == (2, 0)
    gauge = f'eot_monitor_schema_refusals{{monitor="{strict.split("/")[-1]}",name=""}} 2.0'
    assert gauge in api.get("/metrics").text

    post(api, lenient, windows)
    api.work()
    first, second = api.every(f"{lenient}/windows")
    assert first["findings"][0]["text"].endswith("lacks 'km' and adds 'tip'")
    assert second["findings"][0]["text"].endswith("has another type in 'km'")
    assert first["verdict"] == "changed" and second["alarm"]


def test_what_needs_window_by_says_so(api):
    body = {"reference": sample(REFERENCE[:60])}
    assert (
        "need window_by"
        in refusal(api.post("/v1/monitors", json=body | {"memory": 30}), 422)["detail"]
    )
    plain = api.made("/v1/monitors", body)["id"]
    refusal(api.post(f"/v1/monitors/{plain}/accept"), 409, "no_profile")
