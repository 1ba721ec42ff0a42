"""The progress of long work."""

import threading
import time
from typing import Self

from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

from eot_cli.output.terminal import console, note, printable
from eot_client import Job


class Meter:
    """Progress on standard error: a bar on a terminal, otherwise a line now and then.

    Nothing appears for work that ends within ``delay`` seconds.
    """

    def __init__(self, stage: str, *, delay: float = 1.0, interval: float = 5.0) -> None:
        self._console = console(stderr=True)
        self._bar = Progress(
            TextColumn("{task.description}", markup=False),
            BarColumn(),
            TextColumn("{task.fields[counts]}", markup=False),
            TimeElapsedColumn(),
            console=self._console,
            transient=True,
            redirect_stdout=False,
            redirect_stderr=False,
        )
        self._task = self._bar.add_task(printable(stage), total=None, counts="")
        self._stage = stage
        self._timer = threading.Timer(delay, self._bar.start)
        self._interval = interval
        self._last_line = time.monotonic()

    def __enter__(self) -> Self:
        if self._console.is_interactive:
            self._timer.start()
        return self

    def __exit__(self, *_: object) -> None:
        if self._console.is_interactive:
            self._timer.cancel()
            self._timer.join()
            self._bar.stop()

    def update(self, stage: str, done: int = 0, total: int | None = None) -> None:
        counts = f"{done:,}" if done or total else ""
        counts += f"/{total:,}" if total else ""
        if stage != self._stage:
            self._bar.remove_task(self._task)
            self._task = self._bar.add_task(printable(stage), total=total, counts=counts)
            self._stage = stage
        self._bar.update(self._task, completed=done, total=total, counts=counts)
        now = time.monotonic()
        if not self._console.is_interactive and now - self._last_line >= self._interval:
            self._last_line = now
            note(f"{stage} {counts}".rstrip())

    def fitting(self, share: float) -> None:
        """Only a fit of many rows tells how far it is."""
        self.update("Fitting", int(100 * share), 100 if share else None)

    def follow(self, job: Job) -> None:
        """Show how far a service has got with a job."""
        if job.status == "queued":
            self.update("Waiting for a worker")
        elif job.progress.replicates_done == 0:
            self.fitting(job.progress.fit_done)
        else:
            self.update("Replicates", job.progress.replicates_done, job.progress.replicates_total)
