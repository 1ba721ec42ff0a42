"""Which settings a bucket's client obeys, and how it takes refusals and silence.

Every client here has a key, and every endpoint that it could choose is on loopback.
"""

import os
import ssl
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest
from werkzeug import Response

from eot_services.errors import FilesSetupError, FilesUnavailableError
from eot_services.files import locate, open_files, s3
from support.bucket import Bucket, s3_error
from support.certificates import self_signed
from support.servers import until


@pytest.fixture
def bucket(monkeypatch):
    for name in [name for name in os.environ if name.startswith("AWS_")]:
        monkeypatch.delenv(name)
    with Bucket() as started:
        yield started


def headers_of_a_write(bucket, url):
    seen = []
    with bucket.answering(lambda request: seen.append(dict(request.headers))):
        open_files(url).write("a", b"data")
    assert bucket.paths() == {"a"}
    (headers,) = seen
    return headers


def test_the_url_wins_over_the_variables(bucket, monkeypatch):
    with Bucket() as other:
        variables = {
            "AWS_ACCESS_KEY_ID": "other",
            "AWS_SECRET_ACCESS_KEY": "other",
            "AWS_SESSION_TOKEN": "other",
            "AWS_REGION": "eu-west-3",
            "AWS_SKIP_SIGNATURE": "true",
            "AWS_PROFILE": "other",
            "AWS_ENDPOINT_URL_S3": other.endpoint,
            "AWS_ENDPOINT_URL": other.endpoint,
        }
        for name, value in variables.items():
            monkeypatch.setenv(name, value)
        headers = headers_of_a_write(bucket, bucket.url)
    assert headers["Host"] == bucket.endpoint.removeprefix("http://")
    assert "Credential=key/" in headers["Authorization"]
    assert "/us-east-1/" in headers["Authorization"]
    assert "X-Amz-Security-Token" not in headers


def test_the_variables_give_what_the_url_leaves_out(bucket, monkeypatch):
    variables = {
        "AWS_ACCESS_KEY_ID": "variable",
        "AWS_SECRET_ACCESS_KEY": "dummy",
        "AWS_SESSION_TOKEN": "token",
        "AWS_REGION": "eu-west-3",
        "AWS_PROFILE": "exported",
        "AWS_ENDPOINT_URL_S3": bucket.endpoint,
    }
    for name, value in variables.items():
        monkeypatch.setenv(name, value)
    url = f"s3://{bucket.name}/under/here"
    assert s3.connect(locate(url)).config["endpoint"] == bucket.endpoint  # Before anything is sent.
    headers = headers_of_a_write(bucket, url)
    assert "Credential=variable/" in headers["Authorization"]
    assert "/eu-west-3/" in headers["Authorization"]
    assert headers["X-Amz-Security-Token"] == "token"


@pytest.mark.parametrize("name", ["AWS_PROFILE", "AWS_DEFAULT_PROFILE", "AWS_ACCESS_KEY_ID"])
def test_a_profile_or_half_a_key_is_refused(bucket, monkeypatch, name):
    """The client is only made, which sends nothing."""
    monkeypatch.setenv(name, "dummy")
    with pytest.raises(ValueError, match=name):
        s3.connect(locate(f"s3://{bucket.name}?endpoint={bucket.endpoint}"))


@pytest.mark.parametrize(
    ("answer", "cause", "lasting"),
    [
        (s3_error(301, "PermanentRedirect"), "wrong region", True),
        (s3_error(400, "AuthorizationHeaderMalformed"), "wrong region", True),
        (s3_error(400, "ExpiredToken"), "ExpiredToken", True),
        (s3_error(403, "AccessDenied"), "AccessDenied", True),
        (Response("your token is hunter2", 401), "HTTP 401", True),
        (s3_error(400, "RequestTimeout"), "RequestTimeout", False),
        (s3_error(503, "SlowDown"), "SlowDown", False),
    ],
)
def test_a_refusal_is_told_from_an_outage(bucket, answer, cause, lasting):
    with bucket.answering(lambda _: answer), pytest.raises(FilesUnavailableError) as caught:
        open_files(bucket.url).read("a")
    assert cause in str(caught.value) and "hunter2" not in str(caught.value)
    assert isinstance(caught.value, FilesSetupError) == lasting


def test_a_silent_server_holds_up_one_call_and_not_each(bucket, monkeypatch):
    monkeypatch.setattr("eot_services.files.bucket._SILENCE_SECONDS", 0.2)
    files, back, asked = open_files(bucket.url), threading.Event(), []
    files.write("a", b"data")

    def hang(request):
        asked.append(request.path.rpartition("/")[2])
        back.wait(30)

    with bucket.answering(hang):
        for name in "abc":
            with pytest.raises(FilesUnavailableError, match="no answer"):
                files.read(name)
        back.set()
    assert set(asked) == {"a", "probe"}

    def read():
        try:
            return files.read("a")
        except FilesUnavailableError:
            return None

    assert until(read, "the outage to end") == b"data"


def test_a_certificate_that_is_not_trusted_is_a_refusal(tmp_path):
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(*self_signed(tmp_path))
    with HTTPServer(("127.0.0.1", 0), BaseHTTPRequestHandler) as server:
        server.socket = context.wrap_socket(server.socket, server_side=True)
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        files = open_files(f"s3://key:secret@b?endpoint=https://127.0.0.1:{server.server_port}")
        with pytest.raises(FilesSetupError, match="certificate"):
            files.read("a")
        server.shutdown()
