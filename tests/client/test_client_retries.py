import socket
from datetime import UTC, datetime, timedelta
from email.utils import format_datetime

import httpx
import pytest

import eot_client
from eot_client import Client, session

X, Y = [0.1, 0.5, 0.9, 1.4, 2.0, 2.2], [0.2, 0.4, 1.1, 1.5, 1.9, 3.0]


@pytest.fixture
def pauses(monkeypatch):
    """The client's pauses, on a clock that they alone advance."""

    class Clock(list):
        sleep = list.append

        def monotonic(self):
            return sum(self)

    clock = Clock()
    monkeypatch.setattr(session, "time", clock)
    return clock


def problem(status, code, **headers):
    return httpx.Response(status, json={"code": code, "detail": f"It is {code}."}, headers=headers)


def answer_with(relay, *answers):
    script = iter(answers)
    relay.intercept = lambda request: next(script, None)


def test_no_request_takes_effect_twice_when_its_answer_is_lost(client, relay, pauses):
    first_answers = {}

    def lose_first_answer(request):
        identity = request.route, request.headers.get("idempotency-key")
        if request.method != "GET" and identity not in first_answers:
            first_answers[identity] = relay.forward(request)
            return relay.HANG_UP

    relay.intercept = lose_first_answer
    monitor = client.monitors.create(X)
    made = [
        monitor,
        client.monitors.submit(monitor, Y),
        client.datasets.upload(X),
        client.submit(X, Y),
        client.batches.submit([{"samples": [X, Y]}]),
    ]
    assert [one.id for one in made] == [answer.json()["id"] for answer in first_answers.values()]
    assert client.monitors.get(monitor).windows == 1
    client.monitors.delete(monitor)
    assert len(pauses) == 6


def test_retry_after_is_honoured(client, relay, pauses):
    soon = format_datetime(datetime.now(UTC) + timedelta(seconds=30), usegmt=True)
    answer_with(
        relay,
        problem(429, "busy", **{"Retry-After": "7"}),
        problem(503, "down", **{"Retry-After": soon}),
        httpx.Response(502, text="<h1>Bad gateway</h1>", headers={"Retry-After": "soon"}),
    )
    assert client.submit(X, Y).id
    assert pauses[0] == 7
    assert 10 < pauses[1] <= 30
    assert 0 < pauses[2] <= 1
    assert len({request.headers["idempotency-key"] for request in relay.requests}) == 1


def test_a_pause_beyond_the_budget_is_left_to_the_caller(client, relay, pauses):
    answer_with(relay, problem(429, "busy", **{"Retry-After": "3600"}))
    with pytest.raises(eot_client.BusyError, match="It is busy") as refusal:
        client.submit(X, Y)
    assert (refusal.value.retry_after, pauses) == (3600, [])


def test_an_absent_service_is_tried_until_the_budget_ends(pauses):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{closed.getsockname()[1]}"
        with (
            Client(f"http://user:password@{address}", retry_for=30) as client,
            pytest.raises(eot_client.UnreachableError, match=f"from http://{address}"),
        ):
            client.submit(X, Y)
    assert 22 <= sum(pauses) <= 30
    assert pauses[0] < 0.3 < 2 < pauses[-1]


@pytest.mark.parametrize(
    ("answer", "error"),
    [
        (problem(401, "unauthorized"), eot_client.AuthenticationError),
        (problem(413, "too_large"), eot_client.InvalidInputError),
        (problem(404, "not_found"), eot_client.NotFoundError),
        (problem(409, "not_finished"), eot_client.ServiceError),
        (httpx.Response(500, text="oops"), eot_client.ServiceError),
        (httpx.Response(404, json={"detail": "Not Found"}), eot_client.UnexpectedAnswerError),
        (httpx.Response(200, text="<html>"), eot_client.UnexpectedAnswerError),
        (httpx.Response(302, headers={"Location": "/login"}), eot_client.UnexpectedAnswerError),
    ],
)
def test_other_answers_are_typed_and_not_retried(client, relay, answer, error):
    answer_with(relay, answer)
    with pytest.raises(eot_client.EotError) as raised:
        client.submit(X, Y)
    assert (type(raised.value), len(relay.requests)) == (error, 1)


@pytest.mark.parametrize("url", ["localhost:8000", "", "ftp://127.0.0.1", "http://"])
def test_a_malformed_url_is_refused(url):
    with pytest.raises(eot_client.InvalidInputError, match="http://HOST:PORT"):
        Client(url)


def test_loopback_is_never_proxied(service, relay, monkeypatch):
    for name in ("no_proxy", "NO_PROXY"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setenv("http_proxy", relay.url)
    relay.intercept = lambda request: httpx.Response(200)
    with Client(service.url) as client:
        client.ping()
    assert relay.requests == []
