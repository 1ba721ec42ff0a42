"""/v1/monitors with `window_by`, and changes of schema."""

import random
from concurrent.futures import ThreadPoolExecutor

import pytest

import eotcore
from eot_services.monitors import Monitors, record_window
from support.gateway import QUICK, pair, refusal
from support.series import day, days, with_default
from support.servers import until

REFERENCE = days(26, rows=60)
LEARNT = {"window_by": "day", "memory": 22}


def sample(rows):
    return {"rows": rows.to_dict("records")}


def monitor(api, **more):
    return api.monitor({"reference": sample(REFERENCE), **LEARNT, **more})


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
    with ThreadPoolExecutor(3) as pool:
        list(pool.map(lambda _: api.work(), range(3)))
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
    api.store.redis.hset(f"eot:job:{ids[0]}:work", "window/0", "A" * 64, {"window": 64})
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


def test_a_retry_joins_the_learning_and_then_gets_the_monitor(api):
    body, key = {"reference": sample(REFERENCE), **LEARNT}, {"Idempotency-Key": "k"}
    first, second = (api.post("/v1/monitors?wait=0", json=body, headers=key) for _ in range(2))
    assert (first.status_code, first.json()) == (202, second.json())
    other = api.post("/v1/monitors?wait=0", json=body | {"memory": 21}, headers=key)
    refusal(other, 422, "idempotency_key_reused")
    assert api.read("/v1/monitors")["items"] == []
    api.store.redis.config_set("maxmemory", 1)
    api.work()
    api.store.redis.config_set("maxmemory", 0)

    job = api.read(first.headers["Location"])
    assert (job["status"], job["progress"]["fit_done"]) == ("succeeded", 1)
    again = api.post("/v1/monitors", json=body, headers=key)
    assert (again.status_code, again.json()["id"]) == (201, job["monitor"])
    assert again.json()["reference"]["windows"] == 26
    api.delete(again.headers["Location"])
    assert not api.keys("eot:usage:*") | api.keys("eot:table:*") | api.keys("eot:dataset:*")
    assert api.made("/v1/monitors?wait=0", body, headers=key)["id"] != job["id"]


@pytest.mark.parametrize(
    ("settings", "windows", "code"),
    [({"max_job_seconds": 0.01}, 26, "too_costly"), ({}, 5, "too_few_windows")],
)
def test_learning_that_is_refused_leaves_nothing_and_frees_its_key(
    open_api, settings, windows, code
):
    api, key = open_api(**settings), {"Idempotency-Key": "k"}
    body = {"reference": sample(REFERENCE[: 60 * windows]), **LEARNT}
    for name in ("first", "second"):
        with ThreadPoolExecutor(1) as pool:
            answer = pool.submit(api.post, "/v1/monitors", json=body | {"name": name}, headers=key)
            until(lambda answer=answer: api.work() or answer.done())
        problem = refusal(answer.result(), 422, code)
    assert problem.get("column") == ("day" if code == "too_few_windows" else None)
    assert not api.keys("eot:monitor*") | api.keys("eot:table:*")


def test_the_number_of_monitors_holds_for_those_learnt_at_once(open_api):
    api = open_api(max_monitors=1)
    body = {"reference": sample(REFERENCE), **LEARNT}
    jobs = [api.made("/v1/monitors?wait=0", body)["id"] for _ in range(2)]
    api.work()
    assert api.read(f"/v1/tests/{jobs[1]}")["error"]["code"] == "quota_exceeded"
    refusal(api.post("/v1/monitors", json=body), 429)
    assert len(api.keys("eot:table:*")) == 1


def test_a_window_judged_while_a_change_is_accepted_is_judged_again(api, monkeypatch):
    path, windows = monitor(api), series("xxxx")
    post(api, path, windows[:3])
    api.work()
    write = api.store.tasks.write_output
    monkeypatch.setattr(
        api.store.tasks, "write_output", lambda *given: api.post(f"{path}/accept") and write(*given)
    )
    post(api, path, windows[3:])
    api.work()
    assert api.read(path)["latest"]["index"] == 3
    assert api.read(path)["latest"]["verdict"] == "no_change"


def test_the_memory_holds_only_what_the_profile_still_needs(api):
    path = monitor(api)
    sizes = []
    for numbers in (range(100, 122), range(122, 134)):
        post(api, path, [day(number, 60) for number in numbers])
        api.work()
        sizes.append(api.store.redis.hlen(f"eot:monitor:{path.split('/')[-1]}:memory"))
    assert sizes[1] < 1.3 * sizes[0]


def test_deleting_cancels_the_windows_that_wait_for_their_turn(api):
    path = monitor(api)
    ids = post(api, path, series(".."))
    api.claim_all()[ids[1]]()
    assert api.store.vitals().leases == 1
    api.delete(path)
    assert [api.read(f"/v1/tests/{id}")["status"] for id in ids] == ["canceled"] * 2
    assert not api.keys("eot:usage:*") | api.keys("eot:monitor*")


def test_the_jobs_of_monitors_can_be_left_out_of_the_list(api):
    first = api.made("/v1/tests", pair())["id"]
    post(api, monitor(api), series(".."))
    second = api.made("/v1/tests", pair())["id"]
    assert len(api.every("/v1/tests")) == 5
    assert [job["id"] for job in api.every("/v1/tests", monitors=False, limit=1)] == [second, first]
    assert [job["id"] for job in api.every("/v1/tests", monitors=False, status="queued")] == [
        second
    ]


def test_a_flagged_window_keeps_its_typical_rows_and_a_picture(api):
    path, monitors = monitor(api), Monitors(api.store)
    post(api, path, series(".x"))
    api.work()
    calm, flagged = monitors.windows("anonymous", path.split("/")[-1], 2, None).items
    assert monitors.evidence("anonymous", calm) is monitors.evidence("bob", flagged) is None
    evidence = monitors.evidence("anonymous", flagged)
    rows = evidence.rows[0]
    assert set(rows.cells(rows.names.index("price")).values) == {49.99}
    assert evidence.pictures[0] is not None
