"""/v1/monitors with `feed`: incidents, their notices, and windows that do not come."""

import json
from datetime import UTC, datetime, timedelta
from threading import Event

import pytest

import eotcore
from eot_services.monitors import report_overdue
from eot_worker.sender import send_due
from support.gateway import pair, refusal
from support.receiver import Receiver
from support.series import day, days
from support.servers import until

FIRST = 30
REFERENCE = days(FIRST, rows=80)
FEED = {"window_by": "day", "period": "day", "feed": True}
FAULTS = {
    ".": lambda rows: rows,
    "m": lambda rows: rows.assign(shop=None),
    "b": lambda rows: rows.assign(shop=None, price=None),
    "0": lambda rows: rows[:0],
    "1": lambda rows: rows[:1],
}


@pytest.fixture
def receiver():
    with Receiver() as receiver:
        yield receiver


@pytest.fixture
def api(open_api, receiver):
    return open_api(webhook_hosts=receiver.host)


def monitor(api, **more):
    return api.monitor({"reference": {"rows": REFERENCE.to_dict("records")}, **FEED, **more})


def window(number, mark):
    return FAULTS[mark](day(number, 80)), day(number).day[0]


def post(api, path, pattern, first=FIRST):
    """A day for each character of ``FAULTS``. A space skips one."""
    for number, mark in enumerate(pattern, first):
        if mark != " ":
            rows, time = window(number, mark)
            api.made(f"{path}/windows", {"rows": rows.to_dict("records"), "time": time})
    api.work()


def heard(api, receiver):
    """The notices since the last call, as their types and their incidents' ids."""
    receiver.requests.clear()
    send_due(api.store, Event())
    notices = receiver.notices
    return sorted((n["type"], n["data"].get("incident", {}).get("id", 0)) for n in notices)


def test_a_feed_gives_the_librarys_checks(api):
    path, pattern = monitor(api), ".mm..0.1."
    post(api, path, pattern)
    shown = api.read(path)
    assert (shown["feed"], shown["memory"], shown["on_schema_change"]) == (True, 90, "alarm")
    profile = eotcore.learn(REFERENCE, **FEED)
    for number, entry in enumerate(api.every(f"{path}/windows")):
        rows, time = window(FIRST + number, pattern[number])
        check, profile = profile.follow(rows, time=time)
        for name in ("p_value", "verdict", "summary", "alarm", "findings", "levels", "time"):
            assert entry[name] == check.model_dump(mode="json")[name], (number, name)
        assert entry["incidents"] == [incident.id for incident in profile.incidents]
        assert entry["reject"] or pattern[number] == "."


def test_a_second_fault_has_its_own_incident_and_notice(api, receiver):
    path = monitor(api, webhook=receiver.webhook)
    post(api, path, "mm")
    assert heard(api, receiver) == [("incident.opened", 1), ("monitor.alarm", 0)]
    post(api, path, "bbb", FIRST + 2)
    assert heard(api, receiver) == [("incident.opened", 2)]

    second, first = api.every(f"{path}/incidents", limit=1)
    assert (first["columns"], first["first_window"], first["last_window"]) == (["shop"], 0, 4)
    assert (second["columns"][0], second["first_window"], second["windows"]) == ("price", 2, 3)
    opening = api.read(f"{path}/windows/2")
    assert {f["incident"]: f["new"] for f in opening["findings"]} == {2: True, 1: False}
    gauge = f'eot_monitor_open_incidents{{monitor="{path.split("/")[-1]}",name=""}} 2.0'
    assert gauge in api.get("/metrics").text

    accepted = api.made(f"{path}/incidents/2/accept", {})
    assert (accepted["alarming"], accepted["open_incidents"]) == (True, 1)
    assert api.made(f"{path}/incidents/2/accept", {}) == accepted
    assert heard(api, receiver) == [("incident.accepted", 2)]
    assert [i["id"] for i in api.every(f"{path}/incidents", state="open")] == [1]
    post(api, path, "b", FIRST + 5)
    assert {finding["incident"] for finding in api.read(path)["latest"]["findings"]} == {1}

    assert not api.made(f"{path}/accept", {})["alarming"]
    assert heard(api, receiver) == [("incident.accepted", 1), ("monitor.recovered", 0)]
    refusal(api.post(f"{path}/incidents/3/accept"), 404)
    api.delete(path)
    assert not api.keys("eot:monitor*")


def test_a_skipped_day_is_an_incident_that_has_ended(api, receiver):
    path = monitor(api, webhook=receiver.webhook)
    post(api, path, ".  .")
    (incident,) = api.every(f"{path}/incidents", state="ended")
    assert (incident["findings"][0]["kind"], incident["windows"]) == ("absent", 2)
    assert (incident["first_window"], incident["first_time"][:10]) == (None, "2024-02-01")
    number = incident["id"]
    assert heard(api, receiver) == [("incident.ended", number), ("incident.opened", number)]
    refusal(api.post(f"{path}/incidents/{number}/accept"), 409, "incident_ended")


def test_a_window_is_due_by_the_learnt_rhythm_and_the_grace(api):
    for more, hours in (({}, 36), ({"grace_seconds": 3600}, 25)):
        path = monitor(api, **more)
        post(api, path, ".")
        report_overdue(api.store)
        shown = api.read(path)
        due, arrival = map(datetime.fromisoformat, (shown["due_at"], shown["latest"]["created_at"]))
        assert due - arrival == timedelta(hours=hours)
        assert not shown["alarming"]


def test_silence_opens_one_incident_and_the_next_window_ends_it(api, receiver):
    labelled = REFERENCE.assign(day="load " + REFERENCE.day.str.replace("-", ""))
    body = {"reference": {"rows": labelled.to_dict("records")}, "window_by": "day", "feed": True}
    assert api.read(api.monitor(body))["due_at"] is None
    path = api.monitor(body | {"grace_seconds": 0.2, "webhook": receiver.webhook})
    until(lambda: report_overdue(api.store) or api.read(path)["alarming"], seconds=5)
    report_overdue(api.store)
    assert heard(api, receiver) == [("incident.opened", 1), ("monitor.alarm", 0)]
    assert api.read(path)["due_at"] is None

    posted = datetime.now(UTC)
    api.made(f"{path}/windows", {"rows": day(FIRST, 80).to_dict("records")})
    until(lambda: datetime.now(UTC) > posted + timedelta(seconds=0.4))
    report_overdue(api.store)  # The window has come, though it waits for a worker.
    api.work()
    assert heard(api, receiver) == [("incident.ended", 1), ("monitor.recovered", 0)]
    assert api.read(path)["due_at"]


def test_a_chat_message_has_the_finding_and_a_link_and_keeps_text_as_text(api, receiver):
    name = "<!channel> @all `[x](http://127.0.0.1/)`\n# & co"
    chat = {"url": receiver.webhook["url"], "format": "slack"}
    path = monitor(api, name=name, webhook=chat)
    post(api, path, "mm")
    send_due(api.store, Event())
    ((headers, body),) = receiver.requests
    title, finding, *_, link = json.loads(body)["text"].split("\n")
    shown = "`&lt;!channel&gt; @all '[x](http://127.0.0.1/)' # &amp; co`"
    assert title == f"Monitor {shown}: incident 1 opened."
    assert finding.startswith("• `") and "'shop'" in finding
    assert link == f"<http://127.0.0.1{path.replace('/v1', '/ui')}|Open in eot-service>"
    assert api.get(link[1:].partition("|")[0]).status_code == 200
    assert "webhook-signature" not in headers


def test_tests_batches_and_fixed_monitors_can_write_to_a_chat_too(api, receiver):
    chat = {"url": receiver.webhook["url"], "format": "slack", "service_url": "http://127.0.0.1/e"}
    test = pair(4)
    api.made("/v1/tests", test | {"webhook": chat, "label": "May"})
    api.made("/v1/batches", {"tests": [test, pair()], "webhook": chat, "label": "all"})
    fixed = {"reference": test["samples"][0], "options": test["options"], "name": "m"}
    path = api.monitor(fixed | {"webhook": chat, "alarm": {"consecutive": 1}})
    api.made(f"{path}/windows", test["samples"][1])
    api.work()
    send_due(api.store, Event())
    messages = sorted(json.loads(body)["text"].split("\n") for _, body in receiver.requests)
    assert [lines[0] for lines in messages] == [
        "Batch `all` has finished. Tests: 2. Changed: 1. Without a result: 0.",
        "Monitor `m`: the alarm is on.",
        "Test `May`: changed.",
    ]
    assert all(lines[-1].startswith("<http://127.0.0.1/e/ui/") for lines in messages)
    unsigned = test | {"webhook": {"url": chat["url"]}}
    assert "secret" in refusal(api.post("/v1/tests", json=unsigned), 422)["detail"]


def test_what_needs_a_feed_says_so(api):
    body = {"reference": {"rows": REFERENCE[:60].to_dict("records")}}
    for more, needed in (({"feed": True}, "window_by"), ({"grace_seconds": 5}, "needs feed")):
        assert needed in refusal(api.post("/v1/monitors", json=body | more), 422)["detail"]
    refusal(api.get(f"{api.monitor(body)}/incidents"), 409, "no_feed")
