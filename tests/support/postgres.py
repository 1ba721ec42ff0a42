"""A PostgreSQL cluster of the test's own, on loopback."""

import os
import shutil
import signal
import subprocess
import tempfile
from pathlib import Path
from urllib.parse import quote

from support.needs import program
from support.servers import free_port, until

PASSWORD = "s3cret/p@ss"


def _program(name):
    """Debian keeps the server's programs off the PATH."""
    packaged = sorted(Path("/usr/lib/postgresql").glob(f"*/bin/{name}"))
    return program(name, *map(str, packaged))


class Postgres:
    def __init__(self):
        self.port = free_port()
        self.url = self.url_with(PASSWORD)

    def url_with(self, password):
        return f"postgresql://eot:{quote(password, safe='')}@127.0.0.1:{self.port}/postgres"

    def __enter__(self):
        initdb, postgres = _program("initdb"), _program("postgres")
        self._folder = folder = Path(tempfile.mkdtemp())
        (folder / "password").write_text(PASSWORD)
        owner = {"cwd": folder}
        if os.geteuid() == 0:  # The server refuses to run as root.
            owner["user"] = "nobody"
            shutil.chown(folder, "nobody")
        setup = ["--username=eot", "--pwfile=password", "--auth=scram-sha-256", "--no-sync"]
        setup += ["--encoding=UTF8", "--locale=C"]
        subprocess.run([initdb, "data", *setup], check=True, capture_output=True, **owner)
        place = ["-h", "127.0.0.1", "-p", str(self.port), "-k", ""]
        self._server = subprocess.Popen(
            [postgres, "-D", "data", "-F", *place], stderr=subprocess.DEVNULL, **owner
        )
        until(lambda: self._psql("SELECT 1").returncode == 0, "PostgreSQL")
        return self

    def __exit__(self, *_):
        self._server.send_signal(signal.SIGINT)
        self._server.wait()
        shutil.rmtree(self._folder)

    def run(self, sql, input=None):
        """What the statements print. ``input`` is for COPY FROM STDIN."""
        done = self._psql(sql, input)
        assert done.returncode == 0, done.stderr
        return done.stdout.strip()

    def _psql(self, sql, input=None):
        command = [_program("psql"), "-XAtq", "--dbname", self.url, "--command", sql]
        return subprocess.run(command, input=input, capture_output=True, text=True)
