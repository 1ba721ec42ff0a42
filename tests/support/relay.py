"""A loopback HTTP relay in front of a test's own service, which records and spoils requests."""

import threading
import time
from dataclasses import dataclass
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import httpx


@dataclass
class Request:
    method: str
    target: str
    headers: dict
    body: bytes
    time: float

    @property
    def route(self):
        return f"{self.method} {self.target.partition('?')[0]}"


class Relay:
    """``intercept(request)`` may answer with an ``httpx.Response``, or hang up with ``HANG_UP``.

    If it returns None the request is passed on. It can also call :meth:`forward` itself.
    """

    HANG_UP = object()

    def __init__(self, upstream):
        self.requests = []
        self.intercept = lambda request: None
        self._upstream = httpx.Client(base_url=upstream, timeout=60, trust_env=False)
        relay = self

        class Handler(BaseHTTPRequestHandler):
            def relay(self):
                body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
                headers = {name.lower(): value for name, value in self.headers.items()}
                request = Request(self.command, self.path, headers, body, time.monotonic())
                relay.requests.append(request)
                answer = relay.intercept(request) or relay.forward(request)
                if answer is Relay.HANG_UP:
                    return
                self.send_response(answer.status_code)
                for name in ("Content-Type", "Location", "Retry-After"):
                    if name in answer.headers:
                        self.send_header(name, answer.headers[name])
                self.send_header("Content-Length", str(len(answer.content)))
                self.end_headers()
                self.wfile.write(answer.content)

            do_GET = do_POST = do_DELETE = relay

            def log_message(self, *_):
                pass

        self._server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
        self.url = f"http://127.0.0.1:{self._server.server_port}"

    def forward(self, request):
        headers = {name: value for name, value in request.headers.items() if name != "host"}
        return self._upstream.request(
            request.method, request.target, headers=headers, content=request.body
        )

    def sent(self, route):
        return [request for request in self.requests if request.route == route]

    def __enter__(self):
        threading.Thread(target=self._server.serve_forever, args=(0.01,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self._server.shutdown()
        self._server.server_close()
        self._upstream.close()
