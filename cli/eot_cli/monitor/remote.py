"""A replay through a monitor on a service."""

from collections import deque
from collections.abc import Iterator

import polars as pl

from eot_cli.monitor.render import Replayed, Watch
from eot_cli.output.progress import Meter
from eot_client import Client, InvalidInputError, JobFailedError, Monitor, WindowJob
from eotcore.tables import Slice

_AHEAD = 8  # Windows queued before their turn, so that several workers have one.


class Remote:
    def __init__(self, client: Client, monitor: Monitor) -> None:
        self._client = client
        self._monitor = monitor
        reference = monitor.reference
        self.watch = Watch(
            monitor.id, monitor.alarm, reference.rows, reference.windows, monitor.warnings
        )

    def replay(self, frame: pl.DataFrame, cut: list[Slice]) -> Iterator[Replayed]:
        """Each window with its verdict, in order."""
        queued: deque[tuple[Slice, WindowJob | InvalidInputError]] = deque()
        for part in cut:
            try:
                job = self._client.monitors.submit(
                    self._monitor, frame[part.rows], label=part.label, time=part.time
                )
                queued.append((part, job))
            except InvalidInputError as refusal:
                queued.append((part, refusal))
            if len(queued) == _AHEAD:
                yield self._wait(*queued.popleft())
        while queued:
            yield self._wait(*queued.popleft())

    def _wait(self, part: Slice, job: WindowJob | InvalidInputError) -> Replayed:
        if isinstance(job, InvalidInputError):
            return Replayed(part, error=job)
        with Meter(part.label) as meter:
            try:
                return Replayed(part, self._client.monitors.wait(job, progress=meter.follow))
            except JobFailedError as failure:
                return Replayed(part, error=failure)
