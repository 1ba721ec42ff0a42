"""A stored reference, and the windows tested against it."""

import math
import time as clock
from collections.abc import Callable, Iterator, Mapping, Sequence
from datetime import UTC, date, datetime
from typing import Any

from eot_client.datasets import Datasets, Staging
from eot_client.errors import JobFailedError, NotFoundError, WaitTimeoutError
from eot_client.resources import Job, Monitor, Window, WindowJob
from eot_client.session import Session, path_of, present

_FIRST_PAUSE, _LONGEST_PAUSE = 0.02, 1.0


class Monitors:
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
        memory: int | None = None,
        on_schema_change: str | None = None,
        alarm: Mapping[str, Any] | None = None,
        webhook: dict[str, str] | None = None,
        idempotency_key: str | None = None,
        **options: Any,
    ) -> Monitor:
        """Store a reference sample. Other keywords are the options of every window's test.

        With ``window_by``, a column of the reference, windows are ranked among its own windows.
        ``alarm`` holds any of ``alpha``, ``tolerance`` and ``consecutive``.
        """
        with Staging(self._datasets, idempotency_key) as staging:
            body = present(
                reference=staging.sample(reference),
                name=name,
                columns=columns,
                window_by=window_by,
                period=period,
                memory=memory,
                on_schema_change=on_schema_change,
                alarm=alarm,
                webhook=webhook,
                options=options,
            )
            return self._session.post(Monitor, "/v1/monitors", body, key=idempotency_key)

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
        """Queue a window's test. A ``time`` without a zone is taken as UTC."""
        if isinstance(time, date):
            time = datetime.fromisoformat(time.isoformat())
            time = time.replace(tzinfo=time.tzinfo or UTC)
        with Staging(self._datasets, idempotency_key) as staging:
            body = staging.sample(data) | present(label=label, time=time)
            path = path_of("monitors", monitor, "windows")
            return self._session.post(WindowJob, path, body, key=idempotency_key)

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

    def accept(self, monitor: Monitor | str) -> Monitor:
        """Take the latest flagged windows as the new normal, and end the alarm."""
        return self._session.post(Monitor, path_of("monitors", monitor, "accept"), {})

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
