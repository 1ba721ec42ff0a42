"""A profile's way through its monitor's windows.

A window's job is one task on a worker, so keys take turns as they do for tests. A task that is
claimed before the earlier windows have their verdicts is parked, and the history offers it again
in its turn. A verdict, what it teaches and the end of its job are written in one transaction, so
no retry or restart can skip a window, count it twice or change the order.
"""

from datetime import UTC, datetime
from functools import partial
from typing import Any

from eot_services.models import JobError
from eot_services.monitors.history import History
from eot_services.monitors.incidents import Incidents
from eot_services.monitors.kinds import LearntMonitor, Verdict
from eot_services.monitors.memory import Memory
from eot_services.monitors.models import State
from eot_services.monitors.notices import notify_alarm
from eot_services.monitors.records import watch_state, write_state
from eot_services.store import Store, Transaction
from eotcore import Profile, Table
from eotcore.profiles import Incident
from eotcore.tables import LongTable


class Follower:
    """Changes one monitor's profile, by a window, an acceptance or a window that is overdue.

    It computes outside its transactions, which a newly posted window would otherwise undo.
    """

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
