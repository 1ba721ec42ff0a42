"""A webhook receiver on loopback."""

import base64
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from standardwebhooks import Webhook

SECRET = "whsec_" + base64.b64encode(b"a test secret of 32 bytes length").decode()
SILENCE = "silence"


class Receiver:
    """Answers with each of ``answers`` in turn, and then with ``otherwise``."""

    def __init__(self):
        self.requests, self.answers, self.otherwise = [], [], 204
        self.headers = {}
        self._closing = threading.Event()
        receiver = self

        class Handler(BaseHTTPRequestHandler):
            def do_POST(self):
                body = self.rfile.read(int(self.headers.get("content-length", 0)))
                answer = receiver.answers.pop(0) if receiver.answers else receiver.otherwise
                receiver.requests.append((dict(self.headers), body))
                if answer == SILENCE:
                    receiver._closing.wait()
                    return
                self.send_response(answer)
                for name, value in {"Content-Length": "0", **receiver.headers}.items():
                    self.send_header(name, value)
                self.end_headers()

            do_GET = do_POST

            def log_message(self, *_):
                pass

        self._server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
        self.host = f"127.0.0.1:{self._server.server_port}"
        self.webhook = {"url": f"http://{self.host}/private-path", "secret": SECRET}

    def __enter__(self):
        threading.Thread(target=self._server.serve_forever, args=(0.01,)).start()
        return self

    def __exit__(self, *_):
        self._closing.set()
        self._server.shutdown()
        self._server.server_close()

    @property
    def notices(self):
        """The bodies received, each verified against its signature."""
        return [Webhook(SECRET).verify(body, headers) for headers, body in self.requests]
