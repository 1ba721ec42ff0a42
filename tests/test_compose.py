"""docker-compose.yml without a container engine: its schema, and its commands as processes."""

import contextlib
import re
import subprocess
import sys
from pathlib import Path

import httpx
import yaml

from support.jobs import TINY, finished, submit
from support.needs import program
from support.servers import Process, answers, environment, free_port, until

ROOT = Path(__file__).parents[1]
COMPOSE = ROOT / "docker-compose.yml"
GIVEN = {"EOT_REDIS_PASSWORD": "test0password", "EOT_API_KEYS": "ann:test-secret"}


def services(*replacements):
    """With variables filled in as compose would."""
    text = re.sub(r"\$\{(\w+):[-?]([^}]*)}", lambda m: GIVEN.get(m[1], m[2]), COMPOSE.read_text())
    for old, new in replacements:
        text = text.replace(old, new)
    return yaml.safe_load(text)["services"]


def test_schema():
    check = ["-m", "check_jsonschema", "--builtin-schema", "vendor.compose-spec", COMPOSE]
    done = subprocess.run([sys.executable, *check], capture_output=True, text=True)
    assert done.returncode == 0, done.stdout


def test_redis_is_private_and_durable_and_the_image_is_not_root():
    redis = services()["redis"]
    assert "ports" not in redis
    assert redis["volumes"] == ["redis-data:/data"]
    assert "--requirepass test0password --appendonly yes" in " ".join(redis["command"])
    assert re.findall(r"^USER (\S+)", (ROOT / "Dockerfile").read_text(), re.M) == ["10001"]


def test_its_commands_finish_a_job(tmp_path):
    redis_port, port = free_port(), free_port()
    found = services(
        ("EOT_FILES_URL: /data", f"EOT_FILES_URL: {tmp_path / 'tables'}"),
        ("redis:6379", f"127.0.0.1:{redis_port}"),
        ("0.0.0.0", "127.0.0.1"),
        ("8000", str(port)),
    )
    found["redis"]["command"][0] = program("redis-server")
    found["redis"]["command"] += ["--bind", "127.0.0.1", "--port", str(redis_port)]
    envs = {name: environment() | service["environment"] for name, service in found.items()}
    with contextlib.ExitStack() as stack:
        for name, service in found.items():
            launcher = [] if name == "redis" else [sys.executable, "-m", "eot_cli"]
            log_file = tmp_path / name / "output.log"
            stack.enter_context(Process(launcher + service["command"], log_file, envs[name]))
        until(lambda: answers(envs["api"]["EOT_REDIS_URL"]), "redis")
        url, key = f"http://127.0.0.1:{port}", {"Authorization": "Bearer test-secret"}
        http = stack.enter_context(httpx.Client(base_url=url, timeout=90, headers=key))

        def ready():
            with contextlib.suppress(httpx.TransportError):
                return http.get("/readyz").is_success

        until(ready, "the API and a worker")
        assert finished(http, submit(http, TINY))["result"] == TINY.json
        assert httpx.get(f"{url}/v1/tests").status_code == 401
        ping = found["redis"]["healthcheck"]["test"][1].replace("ping", f"-p {redis_port} ping")
        subprocess.run(ping, shell=True, env=envs["redis"], check=True)
        subprocess.run([sys.executable, *found["api"]["healthcheck"]["test"][2:]], check=True)

    for name in ("api", "worker"):
        said = (tmp_path / name / "output.log").read_text()
        assert "test-secret" not in said and "test0password" not in said
