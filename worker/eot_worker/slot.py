"""One worker process: a Celery consumer that runs tasks in its main thread."""

import logging
import signal
import sys
import threading
import time
from collections import deque
from typing import Any

from celery.worker import state
from kombu.exceptions import OperationalError
from redis import RedisError

from eot_services.broker import WORK_TASK, queue_name
from eot_services.errors import UnavailableError
from eot_services.models import Lane
from eot_services.settings import Settings
from eot_services.store import Store
from eot_worker.heartbeat import Heartbeat
from eot_worker.runner import Runner

log = logging.getLogger(__name__)

_KEEP_FITS_SECONDS = 5
_BIND_SECONDS = 1  # A silent bucket delays a worker's start by no more than this.


def _restate_lost_connection(record: logging.LogRecord) -> bool:
    """Celery's own words for it leave out the cause and blame a setting that is deliberate."""
    if not isinstance(sys.exception(), RedisError | OperationalError | OSError):
        return True
    log.warning("lost the queue", extra={"cause": str(sys.exception())})
    return False


class Slot:
    """Serves the given lanes until SIGTERM, or until the connection to Redis breaks.

    It does not reconnect: the supervisor starts a new process, which has no stale Celery state.
    """

    def __init__(self, settings: Settings, name: str, lanes: tuple[Lane, ...]) -> None:
        self._store = Store(settings)
        self._name = name
        self._lanes = lanes
        self._runner = Runner(self._store)
        self._heartbeat = Heartbeat(self._store, name if "large" in lanes else None)
        self._last_busy = 0.0
        self._stopping = False

    def serve(self) -> None:
        signal.signal(signal.SIGTERM, self._stop)
        if not self._reach_store():
            return
        logging.getLogger("celery.worker.consumer.consumer").addFilter(_restate_lost_connection)
        app = self._store.broker.app
        app.set_current()

        def work(lane: Lane, job_id: str) -> None:
            log.debug("woken", extra={"job": job_id})
            self._work(lane)

        app.task(work, name=WORK_TASK, shared=False)
        self._heartbeat.start()
        try:
            self._work(self._lanes[0])
            consumer = app.WorkController(
                hostname=self._name,
                pool_cls="solo",
                concurrency=1,
                queues=[queue_name(lane) for lane in self._lanes],
                without_gossip=True,
                without_heartbeat=True,
                without_mingle=True,
            )
            # A message can be lost, and none can be sent while Redis is full.
            pause = self._store.settings.reconcile_seconds
            consumer.timer.call_repeatedly(pause, self._work, (self._lanes[0],))
            consumer.start()
        finally:
            self._heartbeat.close()
        if not self._stopping:
            raise SystemExit(1)

    def _reach_store(self) -> bool:
        reported = False
        while not self._stopping:
            try:
                self._store.open(files=False)
                self._bind_files()
                return True
            except UnavailableError as error:
                if not reported:
                    cause = str(error.__cause__ or error)
                    log.warning("waiting for the store", extra={"cause": cause})
                reported = True
                time.sleep(0.2)
        return False

    def _bind_files(self) -> None:
        """Give a store its place for large tables, which may wait until a large table comes."""

        def bind() -> None:
            try:
                self._store.files.bind()
            except UnavailableError as error:
                log.warning("large tables are out of reach for now", extra={"cause": str(error)})

        binding = threading.Thread(target=bind, daemon=True)
        binding.start()
        binding.join(_BIND_SECONDS)

    def _work(self, first: Lane) -> None:
        """Run tasks until there are none, starting in the lane that called and alternating."""
        lanes = deque(sorted(self._lanes, key=lambda lane: lane != first))
        try:
            while not self._stopping and (task := self._store.tasks.claim(list(lanes))):
                with self._heartbeat.holding(task) as holding:
                    self._runner.run(holding)
                self._last_busy = time.monotonic()
                if task.lane == lanes[0]:
                    lanes.rotate()
        except UnavailableError as error:
            log.warning("could not claim a task", extra={"cause": str(error.__cause__)})
        if time.monotonic() - self._last_busy > _KEEP_FITS_SECONDS:
            self._runner.forget()

    def _stop(self, *_: Any) -> None:
        self._stopping = True
        state.should_stop = 0  # The exit code; Celery's loop looks at it between messages.
