"""Run one task: load, call eotcore, commit."""

import logging
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import TypeVar

import eotcore
from eot_services.errors import (
    FilesUnavailableError,
    NotFoundError,
    UnavailableError,
    UnreadableFileError,
)
from eot_services.models import JobError, TypicalRows
from eot_services.monitors import MonitorTasks, RawReference
from eot_services.raw_problem import RawProblem, RawWindow, StoredTable
from eot_services.store import ClaimedTask, Store
from eot_worker.heartbeat import Holding
from eot_worker.kept import Kept
from eotcore import (
    Block,
    ConvergenceError,
    Fit,
    Fitting,
    InputError,
    Problem,
    Result,
    Round,
    Share,
    Table,
    pack,
    unpack,
)
from eotcore.codec import dumps
from eotcore.tables import LongTable

log = logging.getLogger(__name__)

T = TypeVar("T")
Commit = Callable[[], bool]

_RETRY_SECONDS = 0.25
_SKETCH_BYTES = 2**26  # about what a fit keeps between rounds, beside its rows and their units


class _Abandoned(Exception):
    """The job has ended, or the task has gone to another worker."""


def _patiently(action: Callable[[], T]) -> T:
    """Sit out a Redis outage, so that the work in hand is not thrown away."""
    while True:
        try:
            return action()
        except FilesUnavailableError:
            raise  # Other work can go on meanwhile, so the task is postponed.
        except UnavailableError:
            time.sleep(_RETRY_SECONDS)


def _explain(error: Exception, task: ClaimedTask) -> JobError:
    if isinstance(error, InputError):
        places = {name: getattr(error, name) for name in ("sample", "row", "column", "option")}
        return JobError(code=error.code, message=str(error), **places)
    if isinstance(error, ConvergenceError):
        return JobError(code=error.code, message=str(error))
    if isinstance(error, FilesUnavailableError):
        message = f"{error} Upload it again, or have the operator check the file."
        return JobError(code="dataset_damaged", message=message)
    if isinstance(error, MemoryError):
        message = "The worker ran out of memory. Send fewer rows or lower reference_points."
        return JobError(code="out_of_memory", message=message)
    log.error("task raised", exc_info=error, extra={"job": task.job, "task": task.name})
    return JobError(
        code="internal_error",
        message=f"The test stopped on an unexpected {type(error).__name__}. The service's log "
        "has the details under this job's id.",
    )


@dataclass
class _Fitting:
    steps: Fitting
    at: Round | None = None  # the latest that was loaded


class Runner:
    """Runs tasks one at a time, keeping what the next ones may need again.

    A job's chunks share one load of its problem, its shards one of its fit, and a batch's jobs one
    of its tables.
    """

    def __init__(self, store: Store) -> None:
        self._tasks = store.tasks
        self._datasets = store.datasets
        self._tables: dict[StoredTable, Table | LongTable] = {}
        self._fittings: Kept[_Fitting] = Kept()
        self._fits: Kept[Fit] = Kept()
        self._monitors = MonitorTasks(store)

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
            if isinstance(error, FilesUnavailableError) and self._postpone(holding, error):
                return
            failure = _explain(error, task)
            counted = _patiently(partial(self._tasks.commit_failure, task, failure))
        seconds = round(time.perf_counter() - started, 4)
        log.info("task done" if counted else "task dropped", extra={**about, "seconds": seconds})
        if counted and failure:
            log.warning("job failed", extra={**about, "code": failure.code})
        elif counted and task.name in ("whole", "summary"):
            log.info("job succeeded", extra={"job": task.job})

    def forget(self) -> None:
        """Free the memory of the fits, tables and profiles."""
        self._tables.clear()
        self._fittings.clear()
        self._fits.clear()
        self._monitors.forget()

    def _postpone(self, holding: Holding, error: FilesUnavailableError) -> bool:
        """Free this worker for other jobs. False if the task is not to be tried again."""
        task = holding.task
        holding.computed.set()
        # An outage may last any time, but a single file gets only so many tries.
        counted = isinstance(error, UnreadableFileError)
        delay = _patiently(partial(self._tasks.postpone, task, counted=counted))
        if delay is not None:
            about = {"job": task.job, "task": task.name, "cause": str(error), "seconds": delay}
            log.warning("task postponed", extra=about)
        return delay is not None

    def _compute(self, task: ClaimedTask, lost: threading.Event) -> Commit:
        def check(*_: float) -> None:
            if lost.is_set():
                raise _Abandoned

        starts = task.name in ("whole", "fit")
        if starts and (window := _patiently(partial(self._tasks.read, task, "window"))):
            judge = partial(self._monitors.judge, task, unpack(window, RawWindow))
            return self._required(task, "table", judge)
        if starts and (reference := _patiently(partial(self._tasks.read, task, "reference"))):
            learn = partial(self._monitors.learn, task, unpack(reference, RawReference))
            return self._required(task, "table", learn)
        if task.name == "whole":
            result = self._required(
                task, "table", lambda: eotcore.run(self._problem(task), check, fitting=check)
            )
            return self._conclude(task, result)
        if task.kind in ("fit", "chunk"):
            return self._required(task, "table", partial(self._go_on_fitting, task))

        fit = self._fits.get(task, partial(self._load_fit, task))
        if task.name == "summary":
            self._fits.drop(task)
            names = (f"block-{index}" for index in range(task.job_blocks))
            blocks = [unpack(self._read(task, name), Block) for name in names]
            return self._conclude(task, eotcore.summarise(fit, blocks))
        done = {}
        for index in task.blocks:
            check()
            done[index] = pack(eotcore.replicate_block(fit, index))
        return partial(self._tasks.commit_shard, task, done)

    def _go_on_fitting(self, task: ClaimedTask) -> Commit:
        fitting = self._fittings.get(task, partial(self._load_fitting, task))
        if not task.numbers:
            return self._store_step(task, fitting.steps.start())
        number, *chunk = task.numbers
        if fitting.at is None or fitting.at.number != number:
            fitting.at = unpack(self._read(task, f"round-{number}"), Round)
        if chunk:
            share = pack(fitting.steps.share(fitting.at, chunk[0]))
            return partial(self._tasks.commit_share, task, share)
        names = (f"round-{number}-{index}" for index in range(fitting.at.chunks))
        shares = (unpack(self._read(task, name), Share) for name in names)
        return self._store_step(task, fitting.steps.advance(fitting.at, shares))

    def _store_step(self, task: ClaimedTask, step: Round | Fit) -> Commit:
        packed = pack(step)
        if isinstance(step, Round):
            return partial(self._tasks.commit_round, task, step, packed)
        self._fittings.drop(task)
        self._fits.put(task, step, len(packed))
        return partial(self._tasks.commit_fit, task, packed, [b.size for b in step.schedule])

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
                load = partial(self._datasets.open, table)
                self._tables[table] = self._required(task, "table", load)
        return raw.prepare(self._tables.__getitem__)

    def _load_fitting(self, task: ClaimedTask) -> tuple[_Fitting, int]:
        problem = self._problem(task)
        rows = sum(sample.nbytes for sample in problem.data.samples) + 2 * sum(problem.plan.rows)
        return _Fitting(Fitting(problem)), rows + _SKETCH_BYTES

    def _load_fit(self, task: ClaimedTask) -> tuple[Fit, int]:
        data = self._read(task, "fit")
        log.info("fit loaded", extra={"job": task.job, "bytes": len(data)})
        return unpack(data, Fit), len(data)
