"""Runs :mod:`isolated`, and keeps one such process warm: starting it costs more than most files."""

import atexit
import contextlib
import json
import os
import subprocess
import sys
import tempfile
import threading
from collections.abc import Generator
from typing import IO, Any

from eot_services.reading import isolated

_TIMEOUT = 600
_REUSE_BELOW = 2**25  # After a larger table the process ends, to give its memory back.
_ENVIRONMENT = {
    "POLARS_MAX_THREADS": "2",
    "RUST_BACKTRACE": "0",
    "OPENBLAS_NUM_THREADS": "1",  # This and the next would reserve memory that counts in the cap.
    "ARROW_DEFAULT_MEMORY_POOL": "system",
}


class _Helper:
    def __init__(self, memory: int, *arguments: str, stdin: IO[bytes] | None = None) -> None:
        self.memory = memory
        self.errors = tempfile.TemporaryFile()  # noqa: SIM115  (closed by close)
        path = os.pathsep.join(filter(None, sys.path))
        self.process = subprocess.Popen(
            [sys.executable, "-P", isolated.__file__, str(memory), *arguments],
            stdin=subprocess.PIPE if stdin is None else stdin,
            stdout=subprocess.PIPE,
            stderr=self.errors,
            env=os.environ | _ENVIRONMENT | {"PYTHONPATH": path},
        )

    def ask(self, request: dict[str, Any], data: bytes) -> isolated.Answer | None:
        assert self.process.stdin is not None
        with contextlib.suppress(BrokenPipeError):  # Then there is no answer either.
            isolated.send(self.process.stdin, request, data)
        return self.answer()

    def answer(self) -> isolated.Answer | None:
        """None if the process ends first."""
        assert self.process.stdout is not None
        timer = threading.Timer(_TIMEOUT, self.process.kill)
        timer.daemon = True
        timer.start()
        try:
            return isolated.receive(self.process.stdout)
        finally:
            timer.cancel()

    def close(self) -> bytes:
        """End the process, and return the end of what it wrote to standard error."""
        with contextlib.suppress(BrokenPipeError), self.process:
            self.process.kill()
        with self.errors:
            self.errors.seek(0)
            return self.errors.read()[-2000:]


_idle: list[_Helper] = []
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_idle.clear)


def unpack(request: dict[str, Any], data: bytes, memory: int) -> isolated.Answer:
    """What the process answers, or "exhausted" or an "error" if the file ended it."""
    with contextlib.suppress(IndexError):
        warm = _idle.pop()
        if warm.memory == memory and (answer := warm.ask(request, data)):
            return _release(warm, answer)
        warm.close()  # It may have timed out while idle, so a new one has the last word.
    helper = _Helper(memory)
    if answer := helper.ask(request, data):
        return _release(helper, answer)
    return _cause_of_death(helper.close())


def stream(
    request: dict[str, Any], file: IO[bytes], memory: int
) -> Generator[isolated.Answer, None, None]:
    """The answers for a file on disk, from a process of its own. Closing this ends the process."""
    offset = os.lseek(file.fileno(), 0, os.SEEK_CUR)  # Shared, and the file's buffer relies on it.
    helper = _Helper(memory, json.dumps(request), stdin=file)
    try:
        while (answer := helper.answer()) and "end" not in answer[0]:
            yield answer
    finally:
        errors = helper.close()
        if not file.closed:
            os.lseek(file.fileno(), offset, os.SEEK_SET)
    if not answer:
        yield _cause_of_death(errors)


def _cause_of_death(errors: bytes) -> isolated.Answer:
    if b"memory allocation" in errors or b"MemoryError" in errors or b"bad_alloc" in errors:
        return {"exhausted": True}, b""
    if b"Traceback" in errors:  # The installation's failure, and not the file's.
        raise RuntimeError(f"the file reader failed: {errors.decode(errors='replace')}")
    return {"error": "it is damaged"}, b""


def _release(helper: _Helper, answer: isolated.Answer) -> isolated.Answer:
    if 0 < len(answer[1]) < _REUSE_BELOW and not _idle:
        _idle.append(helper)
    else:
        helper.close()
    return answer


@atexit.register
def _close_idle() -> None:
    while _idle:
        _idle.pop().close()
