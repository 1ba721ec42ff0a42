"""Fork children, restart those that die, and stop them in order.

The supervisor has a single thread and has imported the heavy modules, so a fork is safe and a
restart takes milliseconds.
"""

import ctypes
import logging
import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NoReturn, Self

log = logging.getLogger(__name__)

_STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
_PR_SET_PDEATHSIG = 1
_TICK_SECONDS = 0.05
_STEADY_SECONDS = 3
_LONGEST_DELAY_SECONDS = 2
_LAST_STOP_SECONDS = 10


@dataclass
class Child:
    role: str
    main: Callable[[], object]
    restart: bool = True
    stop_last: bool = False
    pid: int | None = None
    started: float = 0.0
    delay: float = 0.0
    due: float = 0.0


def _die_with(parent: int) -> None:
    """Leave no orphan, even if the supervisor is killed outright."""
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, int(signal.SIGKILL))
        if os.getppid() != parent:
            os._exit(1)
        return

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


class Supervisor:
    """A context manager: on leaving it, every child has been stopped."""

    def __init__(self, drain_seconds: float) -> None:
        self._drain_seconds = drain_seconds
        self._children: list[Child] = []
        self._signals = 0

    def __enter__(self) -> Self:
        for number in _STOP_SIGNALS:
            if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN:  # nohup
                signal.signal(number, self._on_signal)
        return self

    def __exit__(self, *_: object) -> None:
        log.info("stopping")
        self._stop([c for c in self._children if not c.stop_last], self._drain_seconds + 1)
        self._stop([c for c in self._children if c.stop_last], _LAST_STOP_SECONDS)
        log.info("stopped")

    @property
    def stopping(self) -> bool:
        return self._signals > 0

    def start(self, child: Child) -> None:
        self._children.append(child)
        self._fork(child)

    def watch(self) -> None:
        """Keep the children running until a signal says to stop."""
        while not self.stopping:
            for child in self._children:
                if not self.alive(child) and child.restart and time.monotonic() >= child.due:
                    self._fork(child)
            time.sleep(_TICK_SECONDS)

    def alive(self, child: Child) -> bool:
        if child.pid is None:
            return False
        pid, status = os.waitpid(child.pid, os.WNOHANG)
        if pid == 0:
            return True
        code = os.waitstatus_to_exitcode(status)
        level = logging.WARNING if code and not self.stopping else logging.DEBUG
        log.log(level, "process ended", extra={"role": child.role, "child": pid, "code": code})
        brief = code != 0 and time.monotonic() - child.started < _STEADY_SECONDS
        child.delay = min(2 * child.delay + 0.05, _LONGEST_DELAY_SECONDS) if brief else 0
        child.due = time.monotonic() + child.delay
        child.pid = None
        return False

    def _on_signal(self, *_: Any) -> None:
        self._signals += 1

    def _fork(self, child: Child) -> None:
        parent = os.getpid()
        sys.stdout.flush()
        # Held back until the child has dropped the supervisor's handlers.
        signal.pthread_sigmask(signal.SIG_BLOCK, _STOP_SIGNALS)
        try:
            pid = os.fork()
            if pid == 0:
                self._become(child, parent)
        except OSError as error:
            log.error("could not start", extra={"role": child.role, "cause": str(error)})
            child.due = time.monotonic() + _LONGEST_DELAY_SECONDS
            return
        finally:
            signal.pthread_sigmask(signal.SIG_UNBLOCK, _STOP_SIGNALS)
        child.pid, child.started = pid, time.monotonic()
        log.info("process started", extra={"role": child.role, "child": pid})

    def _become(self, child: Child, parent: int) -> NoReturn:
        code = 1
        try:
            os.setsid()  # Ctrl-C reaches the supervisor alone, which stops things in order.
            _die_with(parent)
            for number in _STOP_SIGNALS:
                signal.signal(number, signal.SIG_DFL)
            signal.pthread_sigmask(signal.SIG_UNBLOCK, _STOP_SIGNALS)
            child.main()
            code = 0
        except SystemExit as stop:
            code = stop.code if isinstance(stop.code, int) else 1
        except BaseException:
            log.exception("process failed", extra={"role": child.role})
        finally:
            try:
                sys.stdout.flush()
            finally:
                os._exit(code)

    def _stop(self, children: Sequence[Child], seconds: float) -> None:
        """SIGTERM; then SIGKILL after ``seconds``, or at a second Ctrl-C."""
        self._send(children, signal.SIGTERM)
        deadline = time.monotonic() + seconds
        while any(self.alive(child) for child in children):
            if time.monotonic() > deadline or self._signals > 1:
                self._send(children, signal.SIGKILL)
            time.sleep(_TICK_SECONDS)

    def _send(self, children: Sequence[Child], number: int) -> None:
        for child in children:
            if self.alive(child) and child.pid is not None:
                os.kill(child.pid, number)
