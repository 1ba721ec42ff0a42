"""A stored reference, and the windows tested against it."""

import math
import time as clock
from collections.abc import Callable, Iterator, Mapping, Sequence
from datetime import UTC, date, datetime
from typing import Any

from pydantic import RootModel

from eot_client.datasets import Datasets, Staging
from eot_client.errors import (
    BusyError,
    InvalidInputError,
    JobFailedError,
    NotFoundError,
    WaitTimeoutError,
)
from eot_client.resources import Incident, Job, Monitor, Window, WindowJob
from eot_client.session import Session, path_of, present

_FIRST_PAUSE = 0.02
_LONGEST_PAUSE = 1.0
# A learning job that failed is raised as the service would have refused its request.
_STATUSES = {"too_large": 413, "quota_exceeded": 429}
_NO_FAULT_OF_THE_INPUT = ("internal_error", "worker_lost")


class _Made(RootModel[Monitor | Job]):
    """A new monitor, or the job that is learning it."""


class Monitors:
    """The calls under ``client.monitors``. Each takes a monitor or its id."""

    def __init__(self, session: Session, datasets: Datasets) -> None:
        self._session = session
        self._datasets = datasets

    def create(
        self,
        reference: Any,
        *,
        name: str | None = None,
        columns: Sequence[str] | None = None,
        window_by: str | None = None,
        period: str | None = None,
        feed: bool = False,
        grace_seconds: float | None = None,
        memory: int | None = None,
        on_schema_change: str | None = None,
        alarm: Mapping[str, Any] | None = None,
        webhook: dict[str, str] | None = None,
        idempotency_key: str | None = None,
        progress: Callable[[Job], None] | None = None,
        **options: Any,
    ) -> Monitor:
        """Store a reference sample. Other keywords are the options of every window's test.

        With ``window_by``, a column of the reference, windows are ranked among its own windows.
        A worker learns those, and ``progress`` is called with its job meanwhile. With ``feed``
        they are deliveries of one feed, whose faults become :meth:`incidents`.
        ``alarm`` holds any of ``alpha``, ``tolerance`` and ``consecutive``.
        """
        with Staging(self._datasets, idempotency_key) as staging:
            body = present(
                reference=staging.sample(reference),
                name=name,
                columns=columns,
                window_by=window_by,
                period=period,
                feed=feed or None,
                grace_seconds=grace_seconds,
                memory=memory,
                on_schema_change=on_schema_change,
                alarm=alarm,
                webhook=webhook,
                options=options,
            )
            made = self._session.post(_Made, "/v1/monitors", body, key=idempotency_key, wait=0).root
        return made if isinstance(made, Monitor) else self._learnt(made, progress)

    def _learnt(self, job: Job, progress: Callable[[Job], None] | None) -> Monitor:
        job = self._session.wait(Job, path_of("tests", job), None, progress)
        if job.status == "succeeded":
            return self.get(job.monitor or "")
        if job.error is None or job.error.code in _NO_FAULT_OF_THE_INPUT:
            raise JobFailedError(job)
        problem = job.error.model_dump(exclude={"message"}) | {"detail": job.error.message}
        status = _STATUSES.get(job.error.code, 422)
        kind = BusyError if status == 429 else InvalidInputError
        raise kind(job.error.message, status, problem)

    def check(
        self,
        monitor: Monitor | str,
        data: Any,
        *,
        timeout: float | None = None,
        **window: Any,
    ) -> Window:
        """Test a window and return its verdict and the alarm: :meth:`submit`, then :meth:`wait`."""
        return self.wait(self.submit(monitor, data, **window), timeout=timeout)

    def submit(
        self,
        monitor: Monitor | str,
        data: Any,
        *,
        label: str | None = None,
        time: date | str | None = None,
        idempotency_key: str | None = None,
    ) -> WindowJob:
        """Queue a window's test. A ``time`` without a zone is taken as UTC.

        A window that is sent again under its ``idempotency_key`` counts once.
        """
        if isinstance(time, date):
            time = datetime.fromisoformat(time.isoformat())
            time = time.replace(tzinfo=time.tzinfo or UTC)
        with Staging(self._datasets, idempotency_key) as staging:
            body = self._window_sample(staging, monitor, data) | present(label=label, time=time)
            path = path_of("monitors", monitor, "windows")
            return self._session.post(WindowJob, path, body, key=idempotency_key)

    def _window_sample(self, staging: Staging, monitor: Monitor | str, data: Any) -> dict[str, Any]:
        """A file without rows cannot be uploaded, but to a feed it is an empty window."""
        try:
            return staging.sample(data)
        except InvalidInputError as error:
            if error.code != "empty_file" or not self.get(monitor).feed:
                raise
            return {"rows": []}

    def wait(
        self,
        job: WindowJob,
        *,
        timeout: float | None = None,
        progress: Callable[[Job], None] | None = None,
    ) -> Window:
        """The window, once the alarm rule has seen it, which is after all earlier windows."""
        deadline = clock.monotonic() + (math.inf if timeout is None else timeout)
        ended = self._session.wait(Job, path_of("tests", job), timeout, progress)
        if ended.status != "succeeded":
            raise JobFailedError(ended)
        pause = _FIRST_PAUSE
        while (window := self._window(job)).alarm is None:
            if clock.monotonic() >= deadline:
                raise WaitTimeoutError(f"Window {window.index} waits for an earlier one.", window)
            clock.sleep(pause)
            pause = min(2 * pause, _LONGEST_PAUSE)
        return window

    def incidents(self, monitor: Monitor | str, *, state: str | None = None) -> Iterator[Incident]:
        """A feed's incidents, newest first. ``state`` is open, ended or accepted."""
        return self._session.pages(Incident, path_of("monitors", monitor, "incidents"), state=state)

    def accept(self, monitor: Monitor | str, incident: Incident | int | None = None) -> Monitor:
        """Take one incident of a feed as the new normal, or else all that is flagged."""
        number = incident.id if isinstance(incident, Incident) else incident
        place = () if number is None else ("incidents", str(int(number)))
        return self._session.post(Monitor, path_of("monitors", monitor, *place, "accept"), {})

    def _window(self, job: WindowJob) -> Window:
        for window in self.windows(job.monitor or "", newest_first=True):
            if window.job == job.id:
                return window
        raise NotFoundError(f"Job {job.id} is no longer in its monitor's history.")

    def windows(self, monitor: Monitor | str, *, newest_first: bool = False) -> Iterator[Window]:
        """The history, in the order that the windows were accepted."""
        path = path_of("monitors", monitor, "windows")
        return self._session.pages(Window, path, order="desc" if newest_first else "asc")

    def get(self, monitor: Monitor | str) -> Monitor:
        return self._session.get(Monitor, path_of("monitors", monitor))

    def list(self) -> Iterator[Monitor]:
        """All monitors, newest first."""
        return self._session.pages(Monitor, "/v1/monitors")

    def delete(self, monitor: Monitor | str) -> None:
        self._session.request("DELETE", path_of("monitors", monitor))
