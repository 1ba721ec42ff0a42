"""The thread that speaks for a worker process while its main thread computes."""

import contextlib
import logging
import os
import threading
import time
from collections.abc import Iterator
from dataclasses import dataclass, field

from eot_services.errors import UnavailableError
from eot_services.models import JobError
from eot_services.store import ClaimedTask, Store

log = logging.getLogger(__name__)

_LOOK_SECONDS = 0.1
_GRACE_SECONDS = 0.5
_OVERRUN_SECONDS = 0.5


@dataclass
class Holding:
    """What the heartbeat and the main thread tell each other about a task."""

    task: ClaimedTask
    renewed: float = field(default_factory=time.monotonic)
    started: float = field(default_factory=time.process_time)
    lost: threading.Event = field(default_factory=threading.Event)
    """The lease is gone, as when the job is canceled."""
    computed: threading.Event = field(default_factory=threading.Event)
    """Only the commit remains, so there is nothing left to interrupt."""


class Heartbeat(threading.Thread):
    """Renews the current task's lease, and fails a job whose task runs past the time limit.

    For a general worker, which has a name, it also beats. In the process kept for small
    jobs, it hands on a job that turns out long: no estimate foresees a struggling solver.
    """

    def __init__(self, store: Store, worker: str | None) -> None:
        super().__init__(name="heartbeat", daemon=True)
        self._store = store
        self._worker = worker
        self._period = store.settings.lease_seconds / 4
        self._holding: Holding | None = None
        self._closed = threading.Event()

    @contextlib.contextmanager
    def holding(self, task: ClaimedTask) -> Iterator[Holding]:
        """Keep the task's lease."""
        self._holding = holding = Holding(task)
        try:
            yield holding
        finally:
            self._holding = None
            holding.computed.set()

    def close(self) -> None:
        self._closed.set()
        self.join()

    def run(self) -> None:
        try:
            self._speak()
        except Exception:
            log.exception("the heartbeat failed")
            os._exit(1)  # Without it, this process would lose every long task it took.

    def _speak(self) -> None:
        next_beat = 0.0
        while not self._closed.is_set():
            with contextlib.suppress(UnavailableError):
                if holding := self._holding:
                    self._keep(holding)
                if self._worker and time.monotonic() >= next_beat:
                    self._store.beat(self._worker)
                    next_beat = time.monotonic() + self._period
            self._closed.wait(_LOOK_SECONDS)
        if self._worker:
            with contextlib.suppress(UnavailableError):
                self._store.leave(self._worker)

    def _enforce_time(self, task: ClaimedTask, spent: float) -> None:
        settings = self._store.settings
        if spent > settings.max_job_seconds + _OVERRUN_SECONDS:
            error = JobError(
                code="too_slow",
                message=f"The test ran past the limit of {settings.max_job_seconds:,g} s, far over "
                'its estimate, as happens when epsilon is too small. Use scaling "rank", raise '
                "epsilon_scale, or lower reference_points.",
            )
            if self._store.tasks.commit_failure(task, error):
                log.warning("job failed", extra={"job": task.job, "code": error.code})
        elif self._worker is None and spent > settings.small_job_seconds + _OVERRUN_SECONDS:
            self._store.tasks.move_to_large(task)

    def _keep(self, holding: Holding) -> None:
        task = holding.task
        if not holding.computed.is_set():
            self._enforce_time(task, time.process_time() - holding.started)
        if time.monotonic() - holding.renewed < self._period:
            held = self._store.tasks.holds(task)
        else:
            held = self._store.tasks.renew(task)
            holding.renewed = time.monotonic()
        if held:
            return
        holding.lost.set()
        if not holding.computed.wait(_GRACE_SECONDS):
            # A fit cannot be interrupted, but a process can: the supervisor forks a new one.
            log.info("task dropped", extra={"job": task.job, "task": task.name})
            os._exit(0)
