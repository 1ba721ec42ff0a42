"""Run one task: load, call eotcore, commit."""

import logging
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import TypeVar

import eotcore
from eot_services.errors import NotFoundError, UnavailableError
from eot_services.models import JobError, TypicalRows
from eot_services.monitors import as_text
from eot_services.raw_problem import RawProblem, RawWindow, StoredTable
from eot_services.store import ClaimedTask, Store
from eot_worker.heartbeat import Holding
from eotcore import Block, ConvergenceError, Fit, InputError, Problem, Result, Table, pack, unpack
from eotcore.codec import dumps

log = logging.getLogger(__name__)

T = TypeVar("T")
Commit = Callable[[], bool]

_CACHED_BYTES = 2**29
_CACHED_FITS = 8
_RETRY_SECONDS = 0.25


class _Abandoned(Exception):
    """The job has ended, or the task has gone to another worker."""


def _patiently(action: Callable[[], T]) -> T:
    """Sit out a Redis outage, so that the work in hand is not thrown away."""
    while True:
        try:
            return action()
        except UnavailableError:
            time.sleep(_RETRY_SECONDS)


def _explain(error: Exception, task: ClaimedTask) -> JobError:
    if isinstance(error, ConvergenceError | InputError):
        return JobError(code=error.code, message=str(error))
    if isinstance(error, MemoryError):
        message = "The worker ran out of memory. Send fewer rows or lower reference_points."
        return JobError(code="out_of_memory", message=message)
    log.error("task raised", exc_info=error, extra={"job": task.job, "task": task.name})
    return JobError(
        code="internal_error",
        message=f"The test stopped on an unexpected {type(error).__name__}. The service's log "
        "has the details under this job's id.",
    )


class Runner:
    """Runs tasks one at a time, keeping what the next ones may need again.

    A job's shards share one load of its fit, and a batch's jobs one load of its tables.
    """

    def __init__(self, store: Store) -> None:
        self._tasks = store.tasks
        self._datasets = store.datasets
        self._tables: dict[StoredTable, Table] = {}
        self._fits: dict[tuple[str, int], tuple[Fit, int]] = {}

    def run(self, holding: Holding) -> None:
        """Do the task and commit its outcome, unless its lease is lost first."""
        task = holding.task
        about = {"job": task.job, "task": task.name}
        log.info("task started", extra=about)
        started = time.perf_counter()
        failure = None
        try:
            commit = self._compute(task, holding.lost)
            holding.computed.set()
            counted = _patiently(commit)
        except _Abandoned:
            counted = False
        except Exception as error:
            failure = _explain(error, task)
            counted = _patiently(partial(self._tasks.commit_failure, task, failure))
        seconds = round(time.perf_counter() - started, 4)
        log.info("task done" if counted else "task dropped", extra={**about, "seconds": seconds})
        if counted and failure:
            log.warning("job failed", extra={**about, "code": failure.code})
        elif counted and task.name in ("whole", "summary"):
            log.info("job succeeded", extra={"job": task.job})

    def forget(self) -> None:
        """Free the memory of the fits and tables."""
        self._tables.clear()
        self._fits.clear()

    def _compute(self, task: ClaimedTask, lost: threading.Event) -> Commit:
        def check(*_: int) -> None:
            if lost.is_set():
                raise _Abandoned

        starts = task.name in ("whole", "fit")
        if starts and (window := _patiently(partial(self._tasks.read, task, "window"))):
            return self._summarise_window(task, unpack(window, RawWindow))
        if task.name == "whole":
            return self._conclude(task, eotcore.run(self._problem(task), check))
        if task.name == "fit":
            problem = self._problem(task)
            fit = eotcore.fit(problem)
            packed = pack(fit)
            self._remember(task, fit, len(packed))
            return partial(self._tasks.commit_fit, task, packed, eotcore.block_sizes(problem))

        fit = self._fit(task)
        if task.name == "summary":
            del self._fits[task.job, task.created]
            names = (f"block-{index}" for index in range(task.job_blocks))
            blocks = [unpack(self._read(task, name), Block) for name in names]
            return self._conclude(task, eotcore.summarise(fit, blocks))
        done = {}
        for index in task.blocks:
            check()
            done[index] = pack(eotcore.replicate_block(fit, index))
        return partial(self._tasks.commit_shard, task, done)

    def _summarise_window(self, task: ClaimedTask, window: RawWindow) -> Commit:
        load = partial(self._datasets.load_profile, window.profile)
        summary = self._required(task, "profile", load).summarise(window.table)
        return partial(self._tasks.commit_summary, task, as_text(summary))

    def _conclude(self, task: ClaimedTask, result: Result) -> Commit:
        return partial(
            self._tasks.commit_result,
            task,
            dumps(result),
            field=pack(result.field),
            figures=pack(result.figures),
            rows=pack(TypicalRows(samples=result.rows)),
        )

    def _read(self, task: ClaimedTask, name: str) -> bytearray:
        return self._required(task, name, partial(self._tasks.read, task, name))

    def _required(self, task: ClaimedTask, name: str, load: Callable[[], T | None]) -> T:
        with suppress(NotFoundError):
            if (value := _patiently(load)) is not None:
                return value
        if _patiently(partial(self._tasks.holds, task)):
            raise LookupError(f"the store has lost the job's {name}")
        raise _Abandoned

    def _problem(self, task: ClaimedTask) -> Problem:
        if data := _patiently(partial(self._tasks.read, task, "problem")):
            return unpack(data, Problem)
        raw = unpack(self._read(task, "raw"), RawProblem)
        self._tables = {table: self._tables[table] for table in self._tables.keys() & raw.stored}
        for table in raw.stored:
            if table not in self._tables:
                load = partial(self._datasets.load, table)
                self._tables[table] = self._required(task, "table", load)
        return raw.prepare(self._tables.__getitem__)

    def _fit(self, task: ClaimedTask) -> Fit:
        known = self._fits.pop((task.job, task.created), None)
        if known is None:
            data = self._read(task, "fit")
            known = unpack(data, Fit), len(data)
            log.info("fit loaded", extra={"job": task.job, "bytes": len(data)})
        self._remember(task, *known)
        return known[0]

    def _remember(self, task: ClaimedTask, fit: Fit, size: int) -> None:
        while self._fits and (
            len(self._fits) >= _CACHED_FITS
            or size + sum(held for _, held in self._fits.values()) > _CACHED_BYTES
        ):
            del self._fits[next(iter(self._fits))]
        self._fits[task.job, task.created] = fit, size
