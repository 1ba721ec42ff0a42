"""A real nginx on loopback, configured as the operations manual says."""

import contextlib
import re
import socket
from pathlib import Path

from support.certificates import self_signed
from support.needs import program
from support.servers import Process, free_port

_MANUAL = Path(__file__).parents[2] / "docs" / "operations.md"
_BUFFERS = ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")


class Nginx(Process):
    """Publishes ``upstream`` under /eot. With a slash at its end, nginx strips the prefix."""

    def __init__(self, folder, upstream, *, tls):
        self._port = free_port()
        self.origin = f"{'https' if tls else 'http'}://127.0.0.1:{self._port}"
        self.certificate, key = self_signed(folder)
        (location,) = re.findall(r"```nginx\n(.*?)```", _MANUAL.read_text(encoding="utf-8"), re.S)
        (folder / "nginx.conf").write_text(f"""
            daemon off; master_process off; pid nginx.pid; events {{}}
            http {{
                access_log off;
                {" ".join(f"{name}_temp_path {name};" for name in _BUFFERS)}
                server {{
                    listen 127.0.0.1:{self._port} {"ssl" if tls else ""};
                    ssl_certificate {self.certificate}; ssl_certificate_key {key};
                    {location.replace("http://127.0.0.1:8000", upstream)}
                }}
            }}
        """)
        command = [program("nginx"), "-p", str(folder), "-c", "nginx.conf", "-e", "stderr"]
        super().__init__(command, folder / "nginx.log")

    def ready(self):
        with contextlib.suppress(OSError), socket.create_connection(("127.0.0.1", self._port)):
            return True
