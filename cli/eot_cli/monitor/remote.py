"""A replay through a monitor on a service."""

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from datetime import datetime
from itertools import takewhile
from typing import Any, Self

from eot_cli.monitor.frames import Rows
from eot_cli.monitor.outcomes import Absence, Incident, Replayed, Watch
from eot_cli.monitor.schedule import Seen, key_of
from eot_cli.monitor.unread import UnreadWindow
from eot_cli.output.progress import Meter
from eot_client import (
    Client,
    InvalidInputError,
    Job,
    JobFailedError,
    Monitor,
    NotFoundError,
    ServiceError,
    WindowJob,
)
from eotcore import InputError

_AHEAD = 8  # So many windows are queued before their turn, so that several workers have one.


class Remote:
    def __init__(self, client: Client, monitor: Monitor) -> None:
        self._monitors = client.monitors
        self.monitor = monitor
        reference = monitor.reference
        self.watch = Watch(
            monitor.id,
            monitor.alarm,
            reference.rows,
            reference.windows,
            monitor.warnings,
            monitor.feed,
        )
        # No absence up to this id is left to tell, nor any incident that was closed before.
        self._last_told = 0
        self._closed: set[int] = set()
        if monitor.feed:
            earlier = list(self._monitors.incidents(monitor))
            self._closed = {incident.id for incident in earlier if incident.state != "open"}

    @classmethod
    def create(cls, client: Client, fields: dict[str, Any], rows: Rows, name: str) -> Self:
        fields = dict(fields)
        options = fields.pop("options")
        with Meter("Sending the reference") as meter:

            def progress(job: Job) -> None:
                if job.status == "queued":
                    meter.follow(job)
                else:
                    meter.update("Learning", int(100 * job.progress.fit_done), 100)

            monitor = client.monitors.create(
                rows, name=name, progress=progress, **fields, **options
            )
        return cls(client, monitor)

    @classmethod
    def existing(cls, client: Client, identifier: str) -> Self:
        try:
            return cls(client, client.monitors.get(identifier))
        except NotFoundError as error:
            raise InputError(str(error)) from None

    def seen(self) -> Seen:
        """A feed has each window once. Any other monitor takes whatever it is sent."""
        if not self.monitor.feed:
            return Seen()
        windows = [w for w in self._monitors.windows(self.monitor) if w.error is None]
        keys = {key_of(w.label, time) for w in windows for time in (w.time, None)}
        return Seen(keys, min((window.time.timestamp() for window in windows), default=None))

    def incidents(self) -> Sequence[Incident]:
        every = self._monitors.incidents(self.monitor) if self.monitor.feed else ()
        return [incident for incident in every if incident.id not in self._closed][::-1]

    def accept(self, incident: int | None) -> None:
        try:
            self._monitors.accept(self.monitor, incident)
        except ServiceError as error:
            if error.status not in (404, 409):
                raise
            raise InputError(str(error)) from None

    def replay(
        self, parts: list[UnreadWindow], rows_of: Callable[[UnreadWindow], Rows]
    ) -> Iterator[Replayed | Absence]:
        queued: deque[tuple[UnreadWindow, WindowJob | InvalidInputError | InputError]] = deque()
        for part in parts:
            try:
                rows = rows_of(part)
                job = self._monitors.submit(self.monitor, rows, label=part.label, time=part.time)
                queued.append((part, job))
            except (InvalidInputError, InputError) as refusal:
                queued.append((part, refusal))
            if len(queued) == _AHEAD:
                yield from self._wait(*queued.popleft())
        while queued:
            yield from self._wait(*queued.popleft())

    def _wait(
        self, part: UnreadWindow, job: WindowJob | InvalidInputError | InputError
    ) -> Iterator[Replayed | Absence]:
        if not isinstance(job, WindowJob):
            yield Replayed(part, error=job)
            return
        with Meter(part.label) as meter:
            try:
                replayed = Replayed(part, self._monitors.wait(job, progress=meter.follow))
            except JobFailedError as failure:
                replayed = Replayed(part, error=failure)
        if self.monitor.feed and part.time:
            yield from self._absences_before(part.time)
        yield replayed

    def _absences_before(self, time: datetime) -> Iterator[Absence]:
        """Those not told yet. The service may be several windows further on."""
        newest_first = self._monitors.incidents(self.monitor)
        untold = list(takewhile(lambda incident: incident.id > self._last_told, newest_first))
        for incident in reversed(untold):
            if incident.last_time and incident.last_time < time and incident.first_window is None:
                self._last_told = incident.id
                if incident.id not in self._closed:
                    yield Absence(incident)
