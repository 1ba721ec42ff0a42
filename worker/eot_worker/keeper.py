"""The thread that speaks for a worker process while its main thread computes."""

import contextlib
import logging
import os
import threading
import time
from collections.abc import Iterator
from dataclasses import dataclass, field

from eot_services.errors import UnavailableError
from eot_services.store import Store, Task

log = logging.getLogger(__name__)

_LOOK_SECONDS = 0.1
_GRACE_SECONDS = 0.7


@dataclass
class _Holding:
    task: Task
    renewed: float = field(default_factory=time.monotonic)
    lost: threading.Event = field(default_factory=threading.Event)
    finished: threading.Event = field(default_factory=threading.Event)


class Keeper(threading.Thread):
    """Sends the heartbeat, if given a name, and renews the current task's lease."""

    def __init__(self, store: Store, worker: str | None) -> None:
        super().__init__(name="keeper", daemon=True)
        self._store = store
        self._worker = worker
        self._period = store.settings.lease_seconds / 4
        self._holding: _Holding | None = None
        self._closed = threading.Event()

    @contextlib.contextmanager
    def holding(self, task: Task) -> Iterator[threading.Event]:
        """Keep the task's lease. The event is set if it is lost, as when the job is canceled."""
        self._holding = holding = _Holding(task)
        try:
            yield holding.lost
        finally:
            self._holding = None
            holding.finished.set()

    def close(self) -> None:
        self._closed.set()
        self.join()

    def run(self) -> None:
        next_beat = 0.0
        while not self._closed.is_set():
            with contextlib.suppress(UnavailableError):
                if holding := self._holding:
                    self._keep(holding)
                if self._worker and time.monotonic() >= next_beat:
                    self._store.upkeep.beat(self._worker)
                    next_beat = time.monotonic() + self._period
            self._closed.wait(_LOOK_SECONDS)
        if self._worker:
            with contextlib.suppress(UnavailableError):
                self._store.upkeep.leave(self._worker)

    def _keep(self, holding: _Holding) -> None:
        task = holding.task
        if time.monotonic() - holding.renewed < self._period:
            held = self._store.tasks.holds(task)
        else:
            held = self._store.tasks.renew(task)
            holding.renewed = time.monotonic()
        if held:
            return
        holding.lost.set()
        if not holding.finished.wait(_GRACE_SECONDS):
            # A fit cannot be interrupted, but a process can: the supervisor forks a new one.
            log.info("task dropped", extra={"job": task.job, "task": task.name})
            os._exit(0)
