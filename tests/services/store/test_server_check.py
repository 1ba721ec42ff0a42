"""A Redis that will not do is refused at start, and the documented one works."""

import contextlib
import re
from pathlib import Path

import pytest

from eot_client import Client
from eot_services.errors import SetupError
from eot_services.settings import Settings
from eot_services.store import Store
from eot_services.store.connection import connect
from eot_services.store.server_check import ACL_RULES, COMMANDS
from support.certificates import self_signed
from support.gateway import QUICK, rows
from support.servers import MANY_SHARDS, RedisServer, free_port

OPERATIONS = Path(__file__).parents[3] / "docs" / "operations.md"


def open_at(url):
    with contextlib.closing(Store(Settings(redis_url=url))) as store:
        store.open()


@pytest.fixture(params=["redis", "valkey"])
def url(request, tmp_path):
    if request.param == "valkey":
        yield request.getfixturevalue("redis_url")
    else:
        with RedisServer(tmp_path) as server:
            yield server.url


def add_user(url, rules):
    """The URL of a new user with these rules."""
    with connect(url) as admin:
        admin.execute_command("ACL", "SETUSER", "eot", "reset", "on", ">hunter2", *rules.split())
    return re.sub(r"//(:[^@]*@)?", "//eot:hunter2@", url)


def test_a_user_without_a_needed_right_is_refused_before_any_write(url):
    for rules, cause in [
        ("~* +@all", "PUBLISH eot:changes"),
        ("~eot:* +@all", "PUBLISH eot:changes"),
        ("~other:* &* +@all", "eot:probe"),
        ("~* &* +@all -rename", "RENAME"),
        ("~* &* +@all -@dangerous", "info"),
        ("~* &* +@all -@scripting", "evalsha"),
    ]:
        with pytest.raises(SetupError, match=cause) as refusal:
            open_at(add_user(url, rules))
        assert ACL_RULES in str(refusal.value)
        assert "hunter2" not in str(refusal.value)
    with connect(url) as admin:
        assert admin.dbsize() == 0
    open_at(add_user(url, ACL_RULES))


@pytest.mark.parametrize("database", [0, 1])
def test_cluster_mode_is_refused(database, tmp_path):
    server = RedisServer(tmp_path, "--cluster-enabled", "yes", "--cluster-port", free_port())
    address = server.url.rpartition("/")[0]
    server.url = f"{address}/0"
    with server, pytest.raises(SetupError, match=r"cluster mode.*cluster-enabled no"):
        open_at(f"{address}/{database}")


def test_the_documented_user_does_everything_over_tls(start_service, tmp_path):
    assert f"ACL SETUSER eot on >password {ACL_RULES}\n" in OPERATIONS.read_text(encoding="utf-8")
    (certificate, key), port = self_signed(tmp_path), free_port()
    tls = ["--tls-port", port, "--tls-cert-file", certificate, "--tls-key-file", key]
    with RedisServer(tmp_path, *tls, "--tls-auth-clients", "no") as server:
        add_user(server.url, ACL_RULES)
        checks = f"ssl_cert_reqs=CERT_REQUIRED&ssl_ca_certs={certificate}"
        url = f"rediss://eot:hunter2@127.0.0.1:{port}/1?{checks}"
        service = start_service(redis_url=url, **MANY_SHARDS)
        with Client(service.url) as client:
            dataset = client.datasets.upload(rows(0))
            batch = client.batches.submit([{"samples": [dataset, rows(1, 3)], "options": QUICK}])
            assert client.batches.wait(batch).items[0].reject
            monitor = client.monitors.create(dataset, **QUICK)
            assert client.monitors.check(monitor, rows(1, 3)).reject
            client.batches.delete(batch)
            client.monitors.delete(monitor)
            client.datasets.delete(dataset)
        assert not service.log(level="warning") + service.log(level="error")
        with connect(server.url) as admin:
            used = {name.removeprefix("cmdstat_") for name in admin.info("commandstats")}
            assert admin.acl_log() == []
    checked = {line.split()[0].lower() for line in COMMANDS.split(",")}
    connecting = {"acl", "auth", "client", "hello", "info", "select"}
    assert {name.partition("|")[0] for name in used} - connecting - checked == set()
