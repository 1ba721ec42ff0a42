"""Where a piece of work runs: in a thread if it is light, and otherwise in a child process."""

import io
import os
import socket
import subprocess
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any, BinaryIO, Protocol, TypeVar

from anyio import CapacityLimiter, to_thread
from starlette.datastructures import UploadFile
from starlette.requests import Request

from eot_api.gateway import Gateway
from eot_api.gateway.weight import LIGHT_BYTES, HeavyError
from eot_api.offload.messages import IN_MEMORY_BYTES, Order, Reply, receive, send
from eot_api.problems import ApiError

T = TypeVar("T")
T_co = TypeVar("T_co", covariant=True)

_AT_ONCE = 2


class Work(Protocol[T_co]):
    """Can be pickled. With ``light``, it may raise HeavyError before it changes anything."""

    def __call__(self, body: BinaryIO, /, *, light: bool) -> T_co: ...


class _Child:
    """A child process that runs one heavy call at a time."""

    def __init__(self, gateway: Gateway) -> None:
        self._gateway = gateway
        self._files, theirs = socket.socketpair()
        with theirs:
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-m", "eot_api.offload.child", str(theirs.fileno())],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                pass_fds=[theirs.fileno()],
                env=os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))},
            )
        assert self._process.stdin is not None and self._process.stdout is not None
        self._stdin = self._process.stdin
        self._stdout = self._process.stdout
        with suppress(BrokenPipeError):  # The first call reports it.
            send(self._stdin, gateway.settings)

    @property
    def alive(self) -> bool:
        return self._process.poll() is None

    def ask(self, call: Callable[..., Any], body: BinaryIO | None) -> Reply | None:
        """None if the process ends first."""
        with suppress(ConnectionError, EOFError):
            if body is None:
                order = Order(call, None)
            elif body.seek(0, os.SEEK_END) <= IN_MEMORY_BYTES:
                body.seek(0)
                order = Order(call, body.read())
            else:
                body.flush()
                socket.send_fds(self._files, [b"."], [body.fileno()])
                order = Order(call, "on disk")
            send(self._stdin, order, self._gateway)
            reply: Reply = receive(self._stdout)
            return reply
        return None

    def close(self) -> None:
        with suppress(BrokenPipeError), self._files, self._process:
            self._process.kill()


class Offload:
    """Children start on first need and then stay, since starting one takes a second or two."""

    def __init__(self, gateway: Gateway) -> None:
        self._gateway = gateway
        self._turns = CapacityLimiter(_AT_ONCE)
        self._idle: list[_Child] = []

    async def run(self, work: Work[T], body: UploadFile | None = None) -> T:
        """Heavy work waits its turn with its body on disk, so memory does not grow with a queue."""
        file = io.BytesIO() if body is None else body.file
        if body is None or (body.size or 0) <= LIGHT_BYTES:
            file.seek(0)
            with suppress(HeavyError):
                return await to_thread.run_sync(lambda: work(file, light=True))
        heavy = partial(work, light=False)
        return await to_thread.run_sync(lambda: self.in_child(heavy, file), limiter=self._turns)

    def close(self) -> None:
        while self._idle:
            self._idle.pop().close()

    def in_child(self, call: Callable[..., T], body: BinaryIO | None = None) -> T:
        """Blocks, and takes no turn: the caller bounds how many run at once."""
        child = self._take()
        reply = None
        try:
            reply = child.ask(call, body)
        finally:
            if reply is None or reply.bloated:
                child.close()
        if reply is None:
            raise ApiError(
                503,
                "process_lost",
                "The process that worked on this request ended, most likely for lack of memory. "
                "Retry with the same Idempotency-Key, send less, or give the API more memory.",
            )
        self._idle.append(_Child(self._gateway) if reply.bloated else child)
        value: T = reply.unwrap()
        return value

    def _take(self) -> _Child:
        with suppress(IndexError):
            while not (child := self._idle.pop()).alive:
                child.close()
            return child
        return _Child(self._gateway)


def offload_of(request: Request) -> Offload:
    offload: Offload = request.app.state.offload
    return offload
