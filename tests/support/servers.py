"""Real service processes on loopback, for tests and benchmarks."""

import contextlib
import json
import os
import signal
import socket
import subprocess
import sys
import time
from pathlib import Path

import httpx
import psutil
import redis

from eot_cli.serve.embedded import EmbeddedServer
from eot_services.models import LANES
from eot_services.settings import Settings
from eot_services.store import Store
from eot_services.store.connection import connect
from eot_worker.heartbeat import Holding
from eot_worker.housekeeper import follow_up
from eot_worker.runner import Runner
from support.needs import program

QUICK_RECOVERY = {"lease_seconds": 1.5, "reconcile_seconds": 0.2}
MANY_SHARDS = {"small_job_seconds": 0, "shard_seconds": 0}


def until(condition, what="the condition", seconds=60):
    """The first truthy value of ``condition()``."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        if time.monotonic() > deadline:
            raise TimeoutError(f"waited {seconds} s for {what}")
        time.sleep(0.01)
    return value


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


def running(process):
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def environment(**settings):
    """This process's environment with these EOT_ variables and no others."""
    clean = {name: value for name, value in os.environ.items() if not name.startswith("EOT_")}
    return clean | {f"EOT_{name.upper()}": str(value) for name, value in settings.items()}


def work_off(store):
    """Run every queued task and job-end hook in this process."""
    runner = Runner(store)
    while (task := store.tasks.claim(LANES)) or follow_up(store):
        if task:
            runner.run(Holding(task))


@contextlib.contextmanager
def traffic(store):
    """Gives a dict that, on leaving, has the bytes that the server has sent meanwhile."""

    def sent():
        return store.redis.info("stats")["total_net_output_bytes"]

    counted, first, second = {}, sent(), sent()
    yield counted
    counted["bytes"] = sent() - second - (second - first)


def answers(url):
    with contextlib.suppress(redis.ConnectionError), connect(url) as client:
        return client.ping()


class Process:
    """A process tree that can be started again. A context manager that kills it on leaving."""

    def __init__(self, command, log_file, env=None):
        self.command, self.log_file, self.env = command, Path(log_file), env
        self.log_file.parent.mkdir(parents=True, exist_ok=True)
        self.popen = None

    def __enter__(self):
        try:
            return self.start()
        except BaseException:
            self.kill()
            raise

    def __exit__(self, *_):
        self.kill()

    def spawn(self):
        with self.log_file.open("a") as log:
            self.popen = subprocess.Popen(
                self.command, env=self.env, stdout=log, stderr=log, cwd=self.log_file.parent
            )
        return self

    def ready(self):
        return True

    def wait_ready(self):
        until(lambda: self.popen.poll() is not None or self.ready(), f"{self.command} to start")
        if self.popen.poll() is not None:
            raise RuntimeError(f"{self.command} ended:\n{self.log_file.read_text()[-3000:]}")
        return self

    def start(self):
        return self.spawn().wait_ready()

    def tree(self):
        if self.popen is None or self.popen.poll() is not None:
            return []
        parent = psutil.Process(self.popen.pid)
        return [parent, *parent.children(recursive=True)]

    def signal_all(self, number):
        tree = self.tree()
        for process in tree:
            with contextlib.suppress(psutil.NoSuchProcess):
                process.send_signal(number)
        return tree

    def kill(self):
        """kill -9 every process at once."""
        if tree := self.signal_all(signal.SIGKILL):
            self.popen.wait()
            until(lambda: not any(map(running, tree)), "the processes to die")

    def stop(self, number=signal.SIGTERM):
        """Ask the parent to stop, and return its exit code."""
        self.popen.send_signal(number)
        return self.popen.wait(60)


class Valkey(Process):
    """The embedded server on its own."""

    def __init__(self, folder):
        self._server = EmbeddedServer(Path(folder)).__enter__()
        self.url = self._server.url
        super().__init__(self._server.command(), Path(folder) / "output.log")

    def __exit__(self, *_):
        self.kill()
        self._server.__exit__()

    def ready(self):
        return answers(self.url)


class RedisServer(Process):
    """The system's redis-server, over TCP with a password, and with any other options."""

    def __init__(self, folder, *more):
        port = free_port()
        self.url = f"redis://:test-password@127.0.0.1:{port}/1"
        options = f"--bind 127.0.0.1 --port {port} --requirepass test-password"
        durable = "--appendonly yes --appendfsync always"
        command = [
            program("redis-server"),
            *options.split(),
            *durable.split(),
            *map(str, more),
            "--dir",
            str(folder),
        ]
        super().__init__(command, Path(folder) / "output.log")

    def ready(self):
        return answers(self.url)


class Role(Process):
    """`eot worker`, or the base of the commands that listen."""

    def __init__(self, role, folder, *, launcher=(sys.executable, "-m", "eot_cli"), **settings):
        self.settings = {"workers": 1, "log_format": "json", **settings}
        super().__init__([*launcher, role], Path(folder) / "eot.log", environment(**self.settings))

    def log(self, event=None, **fields):
        """The log's entries, across restarts; only those that match, if anything is given."""
        wanted = fields | ({"event": event} if event else {})
        lines = self.log_file.read_text().split("\n")[:-1]
        entries = [json.loads(line) for line in lines if line.startswith("{")]
        return [e for e in entries if all(e.get(name) == wanted[name] for name in wanted)]

    def child(self, role):
        """The live child in this role: store, api, worker-1, small-jobs, housekeeper."""

        def find():
            started = self.log("process started", role=role, pid=self.popen.pid)
            for process in self.tree():
                if started and process.pid == started[-1]["child"] and running(process):
                    return process

        return until(find, f"the {role} process")


class Api(Role):
    """`eot api`. A restart keeps the port."""

    def __init__(self, folder, role="api", **settings):
        super().__init__(role, folder, **{"port": 0, **settings})
        self.http = self.url = None

    def __exit__(self, *_):
        self.kill()
        if self.http:
            self.http.close()

    def spawn(self):
        self._seen = len(self.log("listening")) if self.log_file.exists() else 0
        return super().spawn()

    def ready(self):
        if failures := self.log("process failed", role="api"):
            raise RuntimeError(failures[-1]["traceback"])
        listening = self.log("listening")[self._seen :]
        if listening and self.url is None:
            self.url = listening[0]["url"]
            self.env["EOT_PORT"] = self.url.rpartition(":")[2]
            self.http = httpx.Client(base_url=self.url, timeout=90, trust_env=False)
        return bool(listening)


class Service(Api):
    """`eot serve` with one worker, unless the settings say otherwise."""

    def __init__(self, folder, **settings):
        self.data_dir = Path(folder) / "data"
        super().__init__(folder, "serve", data_dir=self.data_dir, **settings)
        self._store = None

    @property
    def redis_url(self):
        lock = self.data_dir / "valkey" / "lock"
        return self.settings.get("redis_url") or f"unix://{lock.read_text()}"

    @property
    def files_url(self):
        own = None if "redis_url" in self.settings else str(self.data_dir / "tables")
        return self.settings.get("files_url") or own

    @property
    def store(self):
        """For looking inside. Jobs submitted through it follow the default settings."""
        if self._store is None or self._store.url != self.redis_url:
            self._store = Store(Settings(redis_url=self.redis_url, files_url=self.files_url))
        return self._store

    def ready(self):
        return super().ready() and self.store.vitals().workers >= int(self.settings["workers"])
