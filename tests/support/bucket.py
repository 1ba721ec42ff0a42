"""moto's S3 server on loopback, with one bucket. It keeps its objects while it is stopped."""

import contextlib
import logging
import uuid

import httpx
from moto.server import ThreadedMotoServer
from werkzeug import Request, Response

from support.servers import free_port

SECRET = "test/s3+secret"


def s3_error(status, code):
    return Response(f"<Error><Code>{code}</Code></Error>", status, mimetype="application/xml")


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

    @contextlib.contextmanager
    def answering(self, answer):
        """Meanwhile ``answer(request)`` sees each request first, and may give a response."""
        server = self._server._server
        moto = server.app

        def application(environ, start_response):
            response = answer(Request(environ))
            return (moto if response is None else response)(environ, start_response)

        server.app = application
        try:
            yield
        finally:
            server.app = moto

    def put(self, files):
        """Store each file's bytes under its name, which is quoted as in a URL."""
        headers = {"content-type": "binary/octet-stream"}
        for name, data in files.items():
            self._http.put(name, content=data, headers=headers).raise_for_status()

    def paths(self):
        """Every object, as the server itself lists them."""
        keys = self._http.get("").text.split("<Key>under/here/")[1:]
        return {key.partition("<")[0] for key in keys}
