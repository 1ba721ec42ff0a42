"""`eot serve` as an operator meets it: starting, refusing to start, and stopping."""

import signal
import stat
from unittest.mock import Mock

import psutil
import pytest

from eot_cli.serve.embedded import EmbeddedServer
from eot_cli.serve.listener import listen
from eot_services.errors import SetupError
from eot_services.settings import Settings
from support.deployments import freeze_mid_task
from support.jobs import LONG, TINY, fetch, finished, start_waiting, submit
from support.servers import MANY_SHARDS, Process, Role, Service, answers, running, until


def refusal(folder, role="serve", **settings):
    """What the command says when it will not start."""
    command = Role(role, folder, **{"port": 0, **settings})
    try:
        assert command.spawn().popen.wait(60) == 2
    finally:
        command.kill()
    said = command.log_file.read_text()
    assert "Traceback" not in said
    return said


def test_refuses_a_port_in_use(service, tmp_path):
    port = service.http.base_url.port
    assert f"port {port} is in use" in refusal(tmp_path, port=port)


def test_refuses_a_data_folder_in_use(service, tmp_path):
    assert f"using the data folder {service.data_dir}" in refusal(
        tmp_path, data_dir=service.data_dir
    )
    assert service.http.get("/readyz").status_code == 200


def test_listens_beyond_loopback_only_with_keys_or_the_flag(monkeypatch):
    bind = Mock()
    monkeypatch.setattr("socket.create_server", bind)

    with pytest.raises(SetupError, match="EOT_API_KEYS"):
        listen(Settings(host="0.0.0.0"))
    assert not bind.called

    listen(Settings(host="0.0.0.0", api_keys="me:secret"))
    listen(Settings(host="0.0.0.0", allow_unauthenticated=True))
    assert bind.call_count == 2


def test_one_role_needs_a_server(tmp_path):
    assert "Set EOT_REDIS_URL" in refusal(tmp_path, "worker")


def test_refuses_a_newer_store(store, tmp_path):
    store.redis.hincrby("eot:meta", "format")
    assert "Upgrade eot-service" in refusal(tmp_path, "api", redis_url=store.url)


def test_embedded_server_is_closed_to_other_users(service):
    assert stat.S_IMODE((service.data_dir / "valkey").stat().st_mode) == 0o700
    assert service.store.redis.config_get("unixsocketperm") == {"unixsocketperm": "600"}
    assert service.child("store").net_connections("inet") == []


def test_workers_have_one_blas_thread(service):
    finished(service.http, submit(service.http, TINY))
    assert service.child("small-jobs").num_threads() == 2  # The other keeps the lease.


def test_sigterm_drains_and_ctrl_c_stops(start_service):
    service = start_service(**MANY_SHARDS)
    job_id = submit(service.http, LONG)
    tree = service.tree()
    (worker,) = freeze_mid_task(service, [service.child("worker-1")], job_id)
    answer = start_waiting(service.http, job_id)

    service.popen.send_signal(signal.SIGTERM)

    assert answer()["status"] == "running"
    worker.resume()
    assert service.popen.wait(60) == 0
    assert not any(map(running, tree))
    assert len(service.log("task started")) == len(service.log("task done"))

    job = finished(service.start().http, job_id)
    assert (job["result"], job["retries"]) == (LONG.json, 0)
    tree = service.tree()
    assert service.stop(signal.SIGINT) == 0
    assert not any(map(running, tree))
    assert not service.log(level="error")


def test_killed_launcher_leaves_nothing_in_the_way(tmp_path):
    """The folder's name is too long, and too odd, for a socket's address."""
    with Service(tmp_path / ("a long name? 100% é " * 6)) as service:
        job_id = finished(service.http, submit(service.http, TINY))["id"]
        parent, *children = service.tree()

        parent.kill()

        service.popen.wait()
        until(lambda: not any(map(running, children)), "the children to follow", 10)
        assert fetch(service.start().http, job_id)["result"] == TINY.json
        assert service.stop() == 0


def test_server_left_over_from_a_killed_run_is_stopped(tmp_path):
    with EmbeddedServer(tmp_path) as first:
        leftover = Process(first.command(), tmp_path / "output.log")
    with leftover:
        until(lambda: answers(first.url), "the server")
        process = psutil.Process(leftover.popen.pid)
        with EmbeddedServer(tmp_path):
            until(lambda: not running(process), "the server to stop", 10)


def test_unusable_data_folder(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(SetupError, match="--data-dir"), EmbeddedServer(tmp_path / "file"):
        pass
