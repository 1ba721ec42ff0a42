"""The child process: it is sent the settings, then runs calls until its input closes."""

import os
import resource
import signal
import socket
import sys
import traceback
from contextlib import suppress
from tempfile import SpooledTemporaryFile
from typing import IO

from eot_api.gateway import Gateway
from eot_api.offload.messages import Order, Reply, receive, send
from eot_api.problems import describe
from eot_services.logs import configure_logging
from eot_services.store import Store

_BLOATED_BYTES = 2**29


def _opened(body: bytes | str, files: socket.socket) -> IO[bytes]:
    if isinstance(body, bytes):
        file: IO[bytes] = SpooledTemporaryFile()  # noqa: SIM115  (a reader may need it on disk)
        file.write(body)
    else:
        file = os.fdopen(socket.recv_fds(files, 1, 1)[1][0], "rb")
    file.seek(0)
    return file


def _answer(order: Order, files: socket.socket) -> Reply:
    peak = _peak_bytes()
    value = None
    fault = None
    try:
        if order.body is None:
            value = order.call()
        else:
            with _opened(order.body, files) as body:
                value = order.call(body)
    except Exception as error:
        sent = error if describe(error) else RuntimeError(traceback.format_exc())
        fault = (type(sent), sent.args, vars(sent))
    return Reply(value, fault, bloated=_peak_bytes() > max(peak, _BLOATED_BYTES))


def _peak_bytes() -> int:
    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit


def main() -> None:
    for number in (signal.SIGINT, signal.SIGTERM):  # The API drains first, then ends this process.
        signal.signal(number, signal.SIG_IGN)
    replies = os.fdopen(os.dup(sys.stdout.fileno()), "wb")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())  # A stray print must not enter a reply.
    files = socket.socket(fileno=int(sys.argv[1]))
    with suppress(EOFError, BrokenPipeError), replies, files:
        settings = receive(sys.stdin.buffer)
        configure_logging(settings)
        gateway = Gateway(Store(settings))
        while True:
            send(replies, _answer(receive(sys.stdin.buffer, gateway), files))


if __name__ == "__main__":
    main()
