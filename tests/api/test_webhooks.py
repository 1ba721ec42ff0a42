"""Webhooks, sent only to receivers that these tests start on loopback."""

import logging
import time
from contextlib import ExitStack
from threading import Event, Thread

import pytest
from pydantic import ValidationError

from eot_services.webhooks import Outbox, Webhook, check_allowed, enqueue, outbox
from eot_worker.sender import send_due
from eotcore import InputError
from support.gateway import QUICK, pair, refusal, rows
from support.receiver import SECRET, SILENCE, Receiver
from support.servers import until


@pytest.fixture
def receiver():
    with Receiver() as receiver:
        yield receiver


@pytest.fixture
def api(open_api, receiver):
    return open_api(webhook_hosts=receiver.host, webhook_retry_seconds="0,0")


def deliver(api):
    api.work()
    send_due(api.store, Event())


def test_each_end_of_a_job_is_announced_once_and_signed(api, receiver, caplog):
    caplog.set_level(logging.INFO)
    done, canceled = (api.made("/v1/tests", pair(webhook=receiver.webhook)) for _ in range(2))
    api.post(f"/v1/tests/{canceled['id']}/cancel")
    deliver(api)
    deliver(api)
    notices = {notice["type"]: notice["data"] for notice in receiver.notices}
    assert len(receiver.requests) == 2
    assert notices["test.canceled"]["id"] == canceled["id"]
    assert notices["test.succeeded"]["result"] == api.read(f"/v1/tests/{done['id']}")["result"]
    assert api.keys("eot:webhook*") == set()
    assert SECRET not in api.get("/v1/tests").text + str(receiver.requests)
    logged = str([vars(record) for record in caplog.records])
    assert "webhook delivered" in logged and SECRET not in logged and "private-path" not in logged


def test_a_batch_is_announced_when_it_finishes(api, receiver):
    batch = api.made("/v1/batches", {"tests": [pair(3), pair()], "webhook": receiver.webhook})
    deliver(api)
    (notice,) = receiver.notices
    assert (notice["type"], notice["data"]) == (
        "batch.finished",
        api.read(f"/v1/batches/{batch['id']}"),
    )


def test_an_alarm_is_announced_when_it_goes_on_and_off(api, receiver):
    body = {"reference": {"rows": rows(0)}, "options": QUICK, "webhook": receiver.webhook}
    monitor = api.made("/v1/monitors", body)
    assert SECRET not in str(monitor) and monitor["webhook_url"] == receiver.webhook["url"]
    for shift in (4, 0, 4, 4, 4, 0, 0):
        api.made(f"/v1/monitors/{monitor['id']}/windows", {"rows": rows(0, shift)})
        deliver(api)
    seen = [
        (n["type"], n["data"]["monitor"], n["data"]["window"]["index"]) for n in receiver.notices
    ]
    assert seen == [("monitor.alarm", monitor["id"], 3), ("monitor.recovered", monitor["id"], 5)]


@pytest.mark.parametrize(
    ("answers", "attempts"), [([500, 429, 200], 3), ([500] * 9, 3), ([410], 1), ([503, 204], 2)]
)
def test_failures_are_retried_under_one_id_until_the_pauses_run_out(
    api, receiver, answers, attempts
):
    receiver.answers = answers
    api.made("/v1/tests", pair(webhook=receiver.webhook))
    deliver(api)
    assert len(receiver.notices) == attempts
    assert len({(headers["webhook-id"], body) for headers, body in receiver.requests}) == 1
    assert api.keys("eot:webhook*") == set()


def test_a_retry_waits_for_its_pause(open_api, receiver):
    api = open_api(webhook_hosts=receiver.host, webhook_retry_seconds="600")
    receiver.otherwise = 500
    api.made("/v1/tests", pair(webhook=receiver.webhook))
    deliver(api)
    deliver(api)
    ((_, due),) = api.store.redis.zrange("eot:webhook-queues", 0, -1, withscores=True)
    assert len(receiver.requests) == 1 and 500 < due - time.time() <= 600
    assert "eot_webhooks_pending 1.0" in api.get("/metrics").text


def test_a_silent_receiver_times_out_and_is_tried_again(open_api, receiver):
    api = open_api(
        webhook_hosts=receiver.host, webhook_retry_seconds="0", webhook_timeout_seconds=0.5
    )
    receiver.answers = [SILENCE]
    api.made("/v1/tests", pair(webhook=receiver.webhook))
    deliver(api)
    until(lambda: len(receiver.notices) == 2, "the second attempt", 5)


def test_silent_receivers_hold_up_no_other(open_api, receiver):
    stopping = Event()
    with ExitStack() as stack:
        silent = [stack.enter_context(Receiver()) for _ in range(7)]
        api = open_api(webhook_hosts="127.0.0.1", webhook_timeout_seconds=300)

        def notify(owner, target, count):
            hook = Webhook(**target.webhook)
            for about in (f"{owner} {target.host} {number}" for number in range(count)):
                api.store.transact(lambda t, about=about: enqueue(t, owner, hook, "x", about, {}))

        for owner, target in zip(["ann"] * 6 + ["bob"], silent, strict=True):
            target.otherwise = SILENCE
            notify(owner, target, 130 if owner == "bob" else 20)
        sender = Thread(target=send_due, args=(api.store, stopping))
        sender.start()
        stack.callback(stopping.set)
        until(lambda: sum(len(each.requests) for each in silent) == 64 + 16, "the attempts", 20)
        notify("bob", receiver, 40)
        until(lambda: len(receiver.requests) == 40, "the other receiver's notices", 20)
        assert len(silent[-1].requests) == 16
    sender.join()
    assert Outbox(api.store).pending() == 6 * 20 + 130


def test_a_notice_taken_by_a_worker_that_dies_is_sent_by_another(api, receiver, monkeypatch):
    api.made("/v1/tests", pair(webhook=receiver.webhook))
    api.work()
    timeout = api.store.settings.webhook_timeout_seconds
    with monkeypatch.context() as patch:
        patch.setattr(outbox, "_LEASE_MARGIN_SECONDS", 0.3 - timeout)
        assert len(Outbox(api.store).take()) == 1
    until(lambda: send_due(api.store, Event()) or receiver.notices, "the lease to lapse", 5)
    assert len(receiver.notices) == 1


@pytest.mark.parametrize("status", [302, 307])
def test_a_redirect_is_not_followed_even_to_an_allowed_host(open_api, receiver, status):
    with Receiver() as other:
        api = open_api(webhook_hosts=f"{receiver.host},{other.host}")
        receiver.otherwise, receiver.headers = status, {"Location": other.webhook["url"]}
        api.made("/v1/tests", pair(webhook=receiver.webhook))
        deliver(api)
    assert (len(receiver.requests), other.requests, Outbox(api.store).pending()) == (1, [], 1)


def test_by_default_no_host_is_allowed(open_api, receiver):
    api, hook = open_api(), {"webhook": receiver.webhook}
    for path, body in {
        "/v1/tests": pair(**hook),
        "/v1/batches": {"tests": [pair()], **hook},
        "/v1/monitors": {"reference": {"rows": rows(0)}, **hook},
    }.items():
        refusal(api.post(path, json=body), 422, "webhook_not_allowed")
    (item,) = api.made("/v1/batches", {"tests": [pair(**hook)]})["items"]
    assert item["error"]["code"] == "webhook_not_allowed"
    deliver(api)
    assert receiver.requests == []


def test_a_host_taken_off_the_list_gets_nothing_more(api, open_store, receiver):
    api.made("/v1/tests", pair(webhook=receiver.webhook))
    api.work()
    send_due(open_store(), Event())
    assert receiver.requests == [] and api.keys("eot:webhook*") == set()


# From here on, URLs are only parsed.


@pytest.mark.parametrize(
    ("url", "entry", "allowed"),
    [
        ("https://HOOKS.example/a", "hooks.example", True),
        ("http://hooks.example:9000", "Hooks.Example", True),
        ("https://hooks.example", "hooks.example:443", True),
        ("http://[::1]:9000/", "[::1]:9000", True),
        ("http://hooks.example", "hooks.example:443", False),
        ("http://hooks.example:81", "hooks.example:80", False),
        ("https://hooks.example.other.example", "hooks.example", False),
        ("https://otherhooks.example", "hooks.example", False),
        ("https://other.example/hooks.example", "hooks.example", False),
        ("https://other.example#@hooks.example", "hooks.example", False),
    ],
)
def test_the_allow_list_matches_whole_hosts_and_ports(url, entry, allowed):
    webhook = Webhook(url=url, secret=SECRET)
    if allowed:
        assert check_allowed(webhook, [entry]) is None
    else:
        with pytest.raises(InputError, match="EOT_WEBHOOK_HOSTS"):
            check_allowed(webhook, [entry])


@pytest.mark.parametrize(
    "change",
    [
        {"url": "ftp://hooks.example"},
        {"url": "hooks.example"},
        {"url": "https://hooks.example@other.example"},
        {"url": "https://hooks.example/\r\nX: y"},
        {"url": "https://hooks.example:99999"},
        {"secret": "whsec_c2hvcnQ="},
        {"secret": "whsec_" + "!" * 40},
    ],
)
def test_malformed_urls_and_weak_secrets_are_refused(change):
    with pytest.raises(ValidationError, match=next(iter(change))):
        Webhook(**{"url": "https://hooks.example", "secret": SECRET} | change)
