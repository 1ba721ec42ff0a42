"""A full store and a failover, with redis-server and the service's real processes."""

from contextlib import ExitStack
from urllib.parse import urlsplit

import pytest

from eot_services.store.connection import connect
from support.endpoint import Endpoint
from support.gateway import QUICK, pair, rows
from support.jobs import TINY, finished, submit
from support.receiver import Receiver
from support.servers import QUICK_RECOVERY, Api, RedisServer, Role, Service, until


@pytest.fixture
def enter():
    with ExitStack() as stack:
        yield stack.enter_context


def made(http, path, body):
    return http.post(path, json=body).raise_for_status().headers["Location"]


def read(http, path, **params):
    return http.get(path, params=params).raise_for_status().json()


def test_batches_alarms_and_new_workers_go_on_in_a_full_store(tmp_path, enter):
    server, receiver = enter(RedisServer(tmp_path / "redis")), enter(Receiver())
    settings = {"redis_url": server.url, "webhook_hosts": receiver.host, **QUICK_RECOVERY}
    http, hook = enter(Api(tmp_path / "api", **settings)).http, {"webhook": receiver.webhook}
    batch = made(http, "/v1/batches", {"tests": [pair(3, **hook), pair()], **hook})
    body = {"reference": {"rows": rows(0)}, "options": QUICK, "alarm": {"consecutive": 1}, **hook}
    monitor = made(http, "/v1/monitors", body)
    made(http, f"{monitor}/windows", {"rows": rows(1, 4)})
    redis = enter(connect(server.url))
    redis.config_set("maxmemory", 1)
    receiver.answers = [500]

    worker = enter(Role("worker", tmp_path / "worker", webhook_retry_seconds=0, **settings))

    until(lambda: len(receiver.requests) == 4, "three notices and a retry")
    kinds = {notice["type"] for notice in receiver.notices}
    assert kinds == {"test.succeeded", "batch.finished", "monitor.alarm"}
    assert [item["reject"] for item in read(http, batch)["items"]] == [True, False]
    assert read(http, monitor)["alarming"]
    assert [window["alarm"] for window in read(http, f"{monitor}/windows")["items"]] == [True]
    metrics = http.get("/metrics").text.splitlines()
    assert [line[-3:] for line in metrics if line.startswith("eot_monitor_alarm{")] == ["1.0"]
    until(lambda: [c["cmd"] for c in redis.client_list()].count("brpop") == 2, "both consumers")
    assert len(worker.log("process started")) == 3
    assert http.post("/v1/batches", json={"tests": [pair()]}).status_code == 503
    assert [http.delete(path).status_code for path in (batch, monitor)] == [204, 204]


def test_the_service_follows_its_endpoint_to_a_promoted_replica(tmp_path, enter):
    servers = [enter(RedisServer(tmp_path / name)) for name in ("old", "new")]
    old, new = (enter(connect(server.url)) for server in servers)
    old_port, new_port = (urlsplit(server.url).port for server in servers)
    old.config_set("repl-diskless-sync-delay", 0)
    new.config_set("masterauth", urlsplit(servers[0].url).password)
    new.replicaof("127.0.0.1", old_port)
    endpoint = enter(Endpoint(old_port))
    url = servers[0].url.replace(str(old_port), str(endpoint.port))
    # Workers never look by themselves, so a job ends only if its message gets through.
    service = enter(Service(tmp_path / "service", redis_url=url, reconcile_seconds=3600))
    reader = enter(Api(tmp_path / "reader", redis_url=url)).http
    before = finished(reader, submit(service.http, TINY))
    until(lambda: new.hget(f"eot:job:{before['id']}", "status") == b"succeeded", "replication")

    new.replicaof("NO", "ONE")
    endpoint.target = new_port
    old.replicaof("127.0.0.1", new_port)  # Without the password it stays behind for good.

    until(lambda: [c["cmd"] for c in new.client_list()].count("brpop") == 2, "both consumers")
    answers = [service.http.post("/v1/tests", json=TINY.body) for _ in range(3)]
    assert [answer.status_code for answer in answers[1:]] == [202, 202]
    after = answers[-1].json()["id"]
    until(lambda: reader.get(f"/v1/tests/{after}").is_success, "the API that only reads", 20)
    assert finished(reader, after)["result"] == finished(reader, before["id"])["result"]
