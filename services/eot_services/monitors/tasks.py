"""A worker's tasks for monitors: to learn a reference, and to judge a window."""

import logging
import time
from collections.abc import Callable
from contextlib import suppress
from datetime import UTC, datetime
from functools import partial

from eot_services.errors import NotFoundError, QuotaError, UnavailableError
from eot_services.models import JobError, StoredJob
from eot_services.monitors.context import note_of
from eot_services.monitors.evidence import pack_evidence
from eot_services.monitors.following import Follower
from eot_services.monitors.history import History
from eot_services.monitors.kinds import LearntMonitor, Verdict
from eot_services.monitors.learning import RawReference
from eot_services.monitors.models import State
from eot_services.monitors.records import MonitorRecords, keys_of, read
from eot_services.raw_problem import RawWindow, StoredTable
from eot_services.store import ClaimedTask, Store, Transaction
from eotcore import Table, learn, pack
from eotcore.tables import LongTable, open_table

log = logging.getLogger(__name__)

Commit = Callable[[], bool]
"""Stores a task's outcome, and says whether it counted. It can be repeated after an outage."""
Judged = tuple[Verdict, dict[str, bytes]]
"""A window's verdict, and its packed evidence."""

_PROFILES_KEPT = 4
_PROGRESS_SECONDS = 0.25


class MonitorTasks:
    """Runs monitors' tasks in one worker, and keeps the latest profiles in memory."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self._tasks = store.tasks
        self._followers: dict[str, Follower] = {}

    def forget(self) -> None:
        self._followers.clear()

    def learn(self, task: ClaimedTask, raw: RawReference) -> Commit:
        reference = raw.definition.reference
        table = self._table(raw.table, raw.definition.columns, reference.name)
        profile = learn(table, **raw.arguments, progress=self._progress_reporter(task))
        definition = raw.definition.model_copy(
            update={
                "reference": reference.model_copy(update={"windows": profile.reference_windows}),
                "memory": profile.baseline.memory,
                "warnings": profile.warnings,
                "created_at": datetime.now(UTC),
            }
        )
        state = State(patience=definition.patience(profile))
        return partial(self._create, task, definition, state, pack(profile))

    def _progress_reporter(self, task: ClaimedTask) -> Callable[[float], None]:
        last = 0.0

        def report(share: float) -> None:
            nonlocal last
            if time.monotonic() - last >= _PROGRESS_SECONDS:
                with suppress(UnavailableError):
                    self._tasks.report_progress(task, share)
                last = time.monotonic()

        return report

    def _create(
        self, task: ClaimedTask, definition: LearntMonitor, state: State, profile: bytes
    ) -> bool:
        """The monitor comes to be in the transaction that ends its job."""
        store = self._store

        def create(transaction: Transaction) -> bool:
            if not self._tasks.held_with(transaction, task):
                return False
            if MonitorRecords(store).add(transaction, definition, state):
                store.datasets.adopt_profile(
                    transaction, definition.owner, definition.dataset, task.output_key, len(profile)
                )
            self._tasks.succeed_with(transaction, task)
            return True

        try:
            return self._tasks.write_output(task, {"table": profile}) and store.transact(create)
        except QuotaError as error:
            return self._tasks.commit_failure(task, JobError(code=error.code, message=str(error)))

    def judge(self, task: ClaimedTask, raw: RawWindow) -> Commit:
        job = self._tasks.job(task)
        try:
            index = History(self._store).record(job).index
            if self._store.transact(partial(self._park_if_early, task, job, index)):
                log.info("window waits for earlier ones", extra={"job": job.id})
                return lambda: False
            follower = self._follower(job)
        except NotFoundError:
            self._store.jobs.cancel(job.owner, job.id)
            return lambda: False
        window = self._table(raw.table, raw.columns, "window")

        def work_out() -> Judged:
            verdict = follower.judge(window, note_of(job).time)
            return verdict, pack_evidence(verdict.check, window)

        return partial(self._commit_verdict, task, follower, index, work_out(), work_out)

    def _park_if_early(
        self, task: ClaimedTask, job: StoredJob, index: int, transaction: Transaction
    ) -> bool:
        """Whether the task is out of this worker's hands, as earlier windows come first."""
        monitor_id = job.context["monitor"]
        transaction.read("HGET", keys_of(monitor_id).monitor, "state")
        _, state = read(self._store.redis, job.owner, monitor_id)
        if not self._tasks.held_with(transaction, task):
            return True
        if state.judged < index:
            self._tasks.park_with(transaction, task)
        return state.judged < index

    def _commit_verdict(
        self,
        task: ClaimedTask,
        follower: Follower,
        index: int,
        judged: Judged,
        work_out: Callable[[], Judged],
    ) -> bool:
        """If an incident is accepted meanwhile, the window is judged again by the new profile."""

        def enter(verdict: Verdict, size: int, transaction: Transaction) -> bool:
            held = self._tasks.held_with(transaction, task)
            if not (held and follower.enter(transaction, index, verdict)):
                return False
            self._tasks.succeed_with(transaction, task, size)
            return True

        with suppress(NotFoundError):  # The monitor's deletion cancels the job.
            while True:
                verdict, evidence = judged
                if not self._tasks.write_output(task, evidence):
                    break
                size = sum(map(len, evidence.values()))
                if self._store.transact(partial(enter, verdict, size)):
                    return True
                judged = work_out()
        return False

    def _follower(self, job: StoredJob) -> Follower:
        definition, _ = read(self._store.redis, job.owner, job.context["monitor"])
        assert isinstance(definition, LearntMonitor), "no other kind has such a task"
        follower = self._followers.pop(definition.dataset, None)
        if len(self._followers) >= _PROFILES_KEPT:
            del self._followers[next(iter(self._followers))]
        self._followers[definition.dataset] = follower or Follower(self._store, definition)
        return self._followers[definition.dataset]

    def _table(
        self, source: Table | StoredTable, columns: list[str] | None, name: str
    ) -> Table | LongTable:
        table = self._store.datasets.open(source) if isinstance(source, StoredTable) else source
        return open_table(table, columns=columns, sample=name)
