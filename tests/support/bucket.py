"""moto's S3 server on loopback, with one bucket. It keeps its objects while it is stopped."""

import logging
import uuid

import httpx
from moto.server import ThreadedMotoServer

from support.servers import free_port

SECRET = "test/s3+secret"


class Bucket:
    def __init__(self):
        self.name, self._port = uuid.uuid4().hex, free_port()
        self.endpoint = f"http://127.0.0.1:{self._port}"
        self.url = self.url_of(f"{self.name}/under/here")
        self._http = httpx.Client(base_url=f"{self.endpoint}/{self.name}", trust_env=False)

    def url_of(self, place):
        """Always with an endpoint and credentials, so that the client looks for neither."""
        return f"s3://key:test%2Fs3+secret@{place}?endpoint={self.endpoint}&region=us-east-1"

    def __enter__(self):
        logging.getLogger("werkzeug").setLevel(logging.ERROR)
        self.start()
        httpx.put(f"{self.endpoint}/{self.name}", trust_env=False).raise_for_status()
        return self

    def __exit__(self, *_):
        self._http.close()
        self.stop()

    def start(self):
        self._server = ThreadedMotoServer("127.0.0.1", self._port, verbose=False)
        self._server.start()

    def stop(self):
        self._server.stop()
        self._server._server.server_close()

    def paths(self):
        """Every object, as the server itself lists them."""
        keys = self._http.get("").text.split("<Key>under/here/")[1:]
        return {key.partition("<")[0] for key in keys}
