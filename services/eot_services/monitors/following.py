"""A profile's way through its monitor's windows.

A window's job is one task on a worker, so keys take turns as they do for tests. A task that is
claimed before the earlier windows have their verdicts is parked, and the history offers it again
in its turn. A verdict, what it teaches and the end of its job are written in one transaction, so
no retry or restart can skip a window, count it twice or change the order.
"""

import logging
from contextlib import suppress
from datetime import UTC, datetime
from functools import partial
from typing import Any

from eot_services.errors import NotFoundError, UnavailableError
from eot_services.models import JobError, StoredJob
from eot_services.monitors import format_2
from eot_services.monitors.history import History
from eot_services.monitors.incidents import Incidents
from eot_services.monitors.kinds import FeedMonitor, LearntMonitor, Verdict
from eot_services.monitors.memory import Memory
from eot_services.monitors.models import State
from eot_services.monitors.notices import notify_alarm
from eot_services.monitors.records import DUE_KEY, keys_of, read, watch_state, write_state
from eot_services.store import Store, Transaction, available
from eotcore import Profile, Table, unpack
from eotcore.profiles import Incident, Summary
from eotcore.tables import LongTable

log = logging.getLogger(__name__)

_OVERDUE_AT_ONCE = 100
_OVERDUE_RETRY_SECONDS = 60


class Follower:
    """It works outside its transactions, which a newly posted window would otherwise undo."""

    def __init__(self, store: Store, definition: LearntMonitor) -> None:
        self._store = store
        self._definition = definition
        self._history = History(store)
        self._incidents = Incidents(store, definition)
        self.memory = Memory(store, definition)

    def judge(self, window: Table | LongTable, time: datetime | None) -> Verdict:
        return self._definition.follow(self.memory.load(), window, time)

    def enter(self, transaction: Transaction, index: int, verdict: Verdict) -> bool:
        """Record a window's verdict. False, and nothing, if the profile has changed meanwhile."""
        definition = self._definition
        state = self._watch(transaction)
        if state.judged != index or not self.memory.unchanged(transaction):
            return False
        self.memory.save(transaction, verdict.profile)
        absent = [(incident, None) for incident in verdict.absences]
        arrived = [(incident, index) for incident in verdict.check.incidents]
        state = self._incidents.record(transaction, state, [*absent, *arrived])
        state = state.model_copy(update={"patience": definition.patience(verdict.profile)})
        entry = self._history.get(definition.id, index).checked(verdict.check)
        self._history.enter(transaction, definition, state, entry)
        return True

    def fail(self, transaction: Transaction, index: int, error: JobError) -> bool:
        """Record that the next window has no verdict, so that those behind it can have theirs."""
        state = self._watch(transaction)
        if state.judged != index:
            return False
        entry = self._history.get(self._definition.id, index)
        entry = entry.model_copy(update={"status": "failed", "error": error})
        self._history.enter(transaction, self._definition, state, entry)
        return True

    def accept(self, incident: int | None) -> None:
        """Take one incident, or all that is flagged, as the new normal. Safe to repeat."""
        while True:
            profile = self.memory.load()
            accepted, reports = self._definition.accept(profile, incident)
            if accepted is profile:
                return
            if self._store.transact(partial(self._accept, accepted, reports)):
                return

    def _accept(self, profile: Profile, reports: list[Incident], transaction: Transaction) -> bool:
        before = self._watch(transaction)
        change: dict[str, Any] = {"accepted_at": datetime.now(UTC)}
        if not profile.incidents:
            change["streak"] = 0
        return self._change(transaction, before, change, profile, reports)

    def report_overdue(self) -> None:
        """Open an incident for the window that is due, unless it has come by now."""
        check, profile = self.memory.load().miss()

        def report(transaction: Transaction) -> None:
            before = self._watch(transaction)
            due = self._definition.due_at(before)
            if due and due <= datetime.now(UTC):
                self._change(transaction, before, {"overdue": True}, profile, check.incidents)

        self._store.transact(report)

    def _change(
        self,
        transaction: Transaction,
        before: State,
        change: dict[str, Any],
        profile: Profile,
        reports: list[Incident],
    ) -> bool:
        """Store a profile that has changed between two windows, and what follows from that."""
        if not self.memory.unchanged(transaction):
            return False
        self.memory.save(transaction, profile)
        state = before.model_copy(update=change | {"incident_alarm": profile.alarming})
        state = self._incidents.record(transaction, state, [(each, None) for each in reports])
        write_state(transaction, self._definition, state)
        if self._definition.alarming(state) != self._definition.alarming(before):
            notify_alarm(transaction, self._definition, state)
        return True

    def _watch(self, transaction: Transaction) -> State:
        return watch_state(self._store.redis, transaction, self._definition)


def record_window(store: Store, job: StoredJob) -> None:
    """The job-end hook."""
    if "window" in job.context:
        with suppress(NotFoundError):
            History(store).record(job)
            while _judge_held_summary(store, job):
                pass


def _judge_held_summary(store: Store, job: StoredJob) -> bool:
    """Judge the next window if format 2 left it summarised. Its job has ended, so no task will."""
    definition, state = read(store.redis, job.owner, job.context["monitor"])
    keys = keys_of(definition.id)
    index = state.judged
    packed = format_2.held_summary(store.redis, keys, index)
    if packed is None or not isinstance(definition, LearntMonitor):
        return False
    follower = Follower(store, definition)
    profile = follower.memory.load()
    try:
        enter = partial(follower.enter, verdict=Verdict(*profile.judge(unpack(packed, Summary))))
    except Exception:
        log.exception("a window could not be judged", extra={"monitor": definition.id})
        message = "The window could not be judged after the upgrade. Send it again."
        enter = partial(follower.fail, error=JobError(code="internal_error", message=message))

    def record(transaction: Transaction) -> None:
        if enter(transaction, index):
            format_2.drop_summary(transaction, keys, index)

    store.transact(record)
    return True


def report_overdue(store: Store) -> None:
    """Open an incident in each feed whose next window is overdue. Any process may call this."""
    now = datetime.now(UTC).timestamp()
    with available():
        members: Any = store.redis.zrangebyscore(DUE_KEY, "-inf", now, 0, _OVERDUE_AT_ONCE)
    for member in map(bytes.decode, members):
        owner, monitor_id = member.split()
        try:
            definition, _ = read(store.redis, owner, monitor_id)
            assert isinstance(definition, FeedMonitor), "only a feed has a due time"
            Follower(store, definition).report_overdue()
        except UnavailableError:
            raise
        except Exception as error:
            if not isinstance(error, NotFoundError):
                log.exception("an overdue window was not reported", extra={"monitor": monitor_id})
            store.transact(partial(_postpone, member, now + _OVERDUE_RETRY_SECONDS))


def _postpone(member: str, until: float, transaction: Transaction) -> None:
    """Let the other feeds go first, so that one damaged monitor silences no other."""
    transaction.write("ZADD", DUE_KEY, "XX", "GT", until, member)
