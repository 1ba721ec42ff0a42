"""/v1/monitors"""

import random
from concurrent.futures import ThreadPoolExecutor

import pytest
from prometheus_client.parser import text_string_to_metric_families

from eot_services.errors import UnavailableError
from eot_services.monitors import History, record_window
from support.gateway import QUICK, refusal, rows
from support.servers import traffic, until

SAME, DRIFTED = rows(0)[::-1], rows(1, 4)
KEY = {"Idempotency-Key": "k"}
BODY = {"reference": {"rows": rows(0)}, "columns": ["a", "b"], "options": QUICK}


def monitor(api, **more):
    return f"/v1/monitors/{api.made('/v1/monitors', BODY | more)['id']}"


def post(api, path, pattern):
    """A window for each character: x has drifted and . has not."""
    samples = [DRIFTED if mark == "x" else SAME for mark in pattern]
    return [api.made(f"{path}/windows", {"rows": sample})["id"] for sample in samples]


def column(api, path, name, **params):
    return [window[name] for window in api.every(f"{path}/windows", **params)]


def test_a_window_gives_the_result_of_the_same_test_inline(api):
    path = monitor(api, options=QUICK | {"tolerance": 0.1, "scaling": "standard"})
    window = {"rows": DRIFTED, "label": "May", "time": "2024-05-01T02:00:00+02:00"}
    response = api.post(f"{path}/windows", json=window)
    samples = [{"name": "reference", "rows": rows(0)}, {"name": "window", "rows": DRIFTED}]
    options = api.read(path)["options"]
    inline = api.made("/v1/tests", {"samples": samples, "columns": ["a", "b"], "options": options})
    assert (response.status_code, response.json()["window"]["status"]) == (202, "queued")
    api.work()

    job = api.read(response.headers["Location"])
    result = job["result"]
    assert result == api.read(f"/v1/tests/{inline['id']}")["result"]
    assert result["settings"]["tolerance"] == 0.1 and path.endswith(job["monitor"])
    (entry,) = api.every(f"{path}/windows")
    for name in ("p_value", "reject", "effect_size", "changes", "summary"):
        assert entry[name] == result[name]
    assert (entry["label"], entry["time"], entry["rows"]) == ("May", "2024-05-01T00:00:00Z", 30)
    assert (entry["top_columns"], entry["seed"]) == (["b"], 1)
    assert api.read(path)["latest"] == entry


@pytest.mark.parametrize("seed", range(4))
def test_the_alarm_follows_window_order_however_jobs_end_and_hooks_repeat(api, seed):
    chance = random.Random(seed)
    pattern, needed = "".join(chance.choices("xx.", k=10)), 1 + seed % 3
    path = monitor(api, alarm={"consecutive": needed})
    ids, runs, ended = post(api, path, pattern), api.claim_all(), []
    for id in chance.sample(ids, len(ids)):
        runs[id]()
        ended.append(api.store.jobs.get("anonymous", id))
        record_window(api.store, chance.choice(ended))
    api.work()
    so_far = [pattern[: end + 1] for end in range(10)]
    assert column(api, path, "job", limit=3) == ids
    assert column(api, path, "job", limit=3, order="desc") == ids[::-1]
    assert column(api, path, "streak") == [len(p) - len(p.rstrip("x")) for p in so_far]
    assert column(api, path, "alarm") == [p.endswith("x" * needed) for p in so_far]
    assert api.read(path)["alarming"] == pattern.endswith("x" * needed)


def test_a_window_is_not_judged_before_the_earlier_ones(api):
    path = monitor(api, alarm={"consecutive": 1})
    ids, runs = post(api, path, ".x"), api.claim_all()
    runs[ids[1]]()
    assert column(api, path, "status") == ["running", "succeeded"]
    assert column(api, path, "alarm") == [None, None]
    runs[ids[0]]()
    assert column(api, path, "alarm") == [False, True]


def test_a_window_without_a_result_neither_ends_nor_extends_a_streak(api):
    path = monitor(api)
    ids = post(api, path, "x..x")
    api.post(f"/v1/tests/{ids[1]}/cancel")
    api.delete(f"/v1/tests/{ids[2]}")
    api.work()
    assert column(api, path, "reject") == [True, None, None, True]
    assert column(api, path, "streak") == [1, 1, 1, 2]
    shown = api.read(path)
    assert (shown["alarming"], shown["windows"], shown["windows_without_result"]) == (True, 4, 2)


def test_the_alarms_alpha_and_tolerance_are_the_tests(api):
    rule = {"alpha": 0.02, "tolerance": 50, "consecutive": 1}
    path = monitor(api, alarm=rule)
    post(api, path, "x")
    api.work()
    shown = api.read(path)
    assert (shown["alarm"], shown["options"]["alpha"], shown["alarming"]) == (rule, 0.02, False)
    both = BODY | {"options": {"alpha": 0.1}, "alarm": rule}
    assert "options.alpha" in refusal(api.post("/v1/monitors", json=both), 422)["detail"]


def test_bad_references_and_windows_are_refused_and_leave_nothing(api):
    for change in ({"reference": {"rows": [[1, 2]]}}, {"columns": ["a", "b", "c"]}):
        refusal(api.post("/v1/monitors", json=BODY | change), 422)
    assert api.keys("eot:monitor*") == api.keys("eot:dataset*") == set()
    path = monitor(api)
    times = ("yesterday", "0001-01-01T00:00:00+05:00")
    for window in ({"rows": [[1], [2]]}, {}, *({"rows": SAME, "time": time} for time in times)):
        refusal(api.post(f"{path}/windows", json=window), 422)
    assert api.read(path)["windows"] == 0


def test_repeats_make_one_monitor_and_one_window(api):
    with ThreadPoolExecutor(4) as pool:
        (id,) = set(pool.map(lambda _: api.made("/v1/monitors", BODY, headers=KEY)["id"], range(4)))
        windows = f"/v1/monitors/{id}/windows"
        jobs = pool.map(lambda _: api.made(windows, {"rows": SAME}, headers=KEY)["id"], range(4))
        assert len(set(jobs)) == 1
    assert (len(api.every(windows)), len(api.keys("eot:table:*"))) == (1, 1)
    for path, body in (("/v1/monitors", BODY | {"name": "b"}), (windows, {"rows": DRIFTED})):
        refusal(api.post(path, json=body, headers=KEY), 422, "idempotency_key_reused")


def test_concurrent_windows_each_get_a_place(api):
    path = monitor(api)
    with ThreadPoolExecutor(6) as pool:
        jobs = list(pool.map(lambda _: api.made(f"{path}/windows", {"rows": SAME}), range(12)))
    places = sorted((job["window"]["index"], job["id"]) for job in jobs)
    assert places == list(enumerate(column(api, path, "job")))


def test_a_window_whose_entry_was_not_written_is_entered_when_its_job_ends(api, monkeypatch):
    def outage(*_):
        raise UnavailableError("The store is not available.")

    path = monitor(api)
    with monkeypatch.context() as patch:
        patch.setattr(History, "record", outage)
        refusal(api.post(f"{path}/windows", json={"rows": DRIFTED}, headers=KEY), 503)
    api.work()
    assert column(api, path, "reject") == [True]
    assert api.made(f"{path}/windows", {"rows": DRIFTED}, headers=KEY)["window"]["index"] == 0


def test_a_monitor_made_again_under_its_key_starts_empty(api):
    path = f"/v1/monitors/{api.made('/v1/monitors', BODY, headers=KEY)['id']}"
    old = api.made(f"{path}/windows", {"rows": DRIFTED}, headers=KEY)
    api.delete(path)
    api.made("/v1/monitors", BODY, headers=KEY)
    api.work()
    assert api.read(path)["windows"] == 0
    assert api.made(f"{path}/windows", {"rows": DRIFTED}, headers=KEY)["id"] != old["id"]


def test_a_monitor_outlives_its_upload_and_its_jobs(open_api):
    api = open_api(retention_seconds=0.3)
    dataset = api.made("/v1/datasets", rows(0))["id"]
    path = monitor(api, reference={"dataset": dataset})
    post(api, path, "x")
    api.work()
    until(lambda: api.store.expire() or not api.keys("eot:job*"), "expiry", 5)
    refusal(api.get(f"/v1/datasets/{dataset}"), 404)
    post(api, path, "x")
    api.work()
    assert column(api, path, "alarm") == [False, True]


def test_deleting_cancels_its_tests_and_frees_all_it_held(api):
    path = monitor(api)
    (job,) = post(api, path, "x")
    assert api.delete(path).status_code == 204
    api.work()
    assert api.read(f"/v1/tests/{job}")["status"] == "canceled"
    assert api.keys("eot:monitor*") | api.keys("eot:dataset*") | api.keys("eot:usage*") == set()


def test_the_history_and_the_number_of_monitors_are_bounded(open_api):
    api = open_api(max_monitor_windows=3, max_monitors=1)
    path = monitor(api)
    refusal(api.post("/v1/monitors", json=BODY), 429)
    assert len(api.keys("eot:table:*")) == 1
    ids = post(api, path, "xxxxxx")
    api.work()
    record_window(api.store, api.store.jobs.get("anonymous", ids[0]))
    assert column(api, path, "index", limit=2) == [3, 4, 5]
    assert column(api, path, "streak", limit=2, order="desc") == [6, 5, 4]


def test_the_latest_values_are_gauges(api):
    name = 'a "quoted"\nname'
    path = monitor(api, name=name)
    post(api, path, ".xx")
    api.work()
    families = text_string_to_metric_families(api.get("/metrics").text)
    gauges = {s.name: s.value for f in families for s in f.samples if s.labels.get("name") == name}
    latest = api.read(path)["latest"]
    assert gauges["eot_monitor_p_value"] == latest["p_value"]
    assert gauges["eot_monitor_effect_size"] == latest["effect_size"]["estimate"]
    assert [gauges[f"eot_monitor_{n}"] for n in ("alarm", "streak", "windows")] == [1, 2, 3]


def test_a_page_of_windows_does_not_read_the_whole_backlog(api):
    body = {"reference": {"rows": rows(0)}, "options": QUICK}
    path = f"/v1/monitors/{api.made('/v1/monitors', body)['id']}/windows"

    def cost_after(windows):
        for _ in range(windows):
            api.made(path, {"rows": rows(1)})
        with traffic(api.store) as sent:
            assert len(api.read(path, limit=2, order="desc")["items"]) == 2
        return sent["bytes"]

    assert 1.1 * cost_after(20) > cost_after(20)


def test_a_windows_key_lasts_as_long_as_it_is_in_the_history(open_api):
    api = open_api(max_monitor_windows=2)
    path = monitor(api)

    def send(sample):
        return api.post(f"{path}/windows", json={"rows": sample}, headers=KEY)

    def lose(job):
        api.work()
        api.delete(f"/v1/tests/{job['id']}")

    canceled = send(DRIFTED).json()
    api.post(f"/v1/tests/{canceled['id']}/cancel")
    lose(canceled)
    first = send(DRIFTED).json()
    lose(first)
    post(api, path, ".")
    api.work()

    again = send(DRIFTED)
    assert (again.status_code, again.json()["id"]) == (200, first["id"])
    assert again.json()["window"]["verdict"] == "changed"
    assert api.read(again.headers["Location"])["status"] == "succeeded"
    refusal(send(SAME), 422, "idempotency_key_reused")
    assert column(api, path, "index") == [1, 2]
    lose(first)
    post(api, path, ".")
    api.work()
    assert api.keys("eot:monitor:*:keys") == set()
    assert send(SAME).json()["window"]["index"] == 4
