"""A monitor's windows, and the alarm's progress through them.

A window's job is stored first and carries all that its entry needs. The API then enters it, and
the job-end hook does so again, so a crash in between leaves neither a gap nor a lost window. Jobs
end in any order; the alarm takes them in the order of the history.
"""

from collections.abc import Sequence

from eot_services.errors import NotFoundError
from eot_services.models import Page, StoredJob
from eot_services.monitors import window_keys
from eot_services.monitors.context import WindowNote, note_of
from eot_services.monitors.definition import Definition
from eot_services.monitors.format_2 import hold_summary
from eot_services.monitors.models import State, Window
from eot_services.monitors.notices import notify_alarm
from eot_services.monitors.records import keys_of, load_windows, read, write_state
from eot_services.outcomes import Outcome, led_by, outcome_of
from eot_services.store import Store, Transaction
from eotcore.codec import dumps

_MOST_DROPPED_AT_ONCE = 100
_CAUGHT_UP_AT_ONCE = 20


def _entry(job: StoredJob, note: WindowNote, index: int) -> Window:
    """A window as its job now stands."""
    outcome = Outcome(status="running") if job.summary else outcome_of(job)
    if note.mismatch and job.result:
        outcome = led_by(outcome, note.mismatch)
    window = Window(
        status=outcome.status,
        index=index,
        label=job.label,
        time=note.time or job.created_at,
        created_at=job.created_at,
        job=job.id,
        rows=note.rows,
    )
    return window.with_outcome(outcome)


class History:
    """Enters windows in their monitors' histories, and reads them back."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self._redis = store.redis

    def record(self, job: StoredJob) -> Window:
        """Enter a window's job, with its outcome if it has one. Safe to repeat."""
        return self._store.transact(lambda transaction: self._record(transaction, job))

    def _record(self, transaction: Transaction, job: StoredJob) -> Window:
        note = note_of(job)
        keys = keys_of(job.context["monitor"])
        transaction.watch(keys.monitor)
        definition, state = read(self._redis, job.owner, job.context["monitor"])
        if definition.dataset != note.dataset:
            raise NotFoundError("monitor")

        known = transaction.read("HGET", keys.jobs, job.id)
        if known is None:
            if state.dropped_until and job.created_at <= state.dropped_until:
                raise NotFoundError("window")
            index = state.accepted
            change = {"accepted": index + 1, "last_arrival": job.created_at, "overdue": False}
            state = state.model_copy(update=change)
            transaction.write("HSET", keys.jobs, job.id, index)
            window_keys.remember(transaction, keys, job.id, note)
        else:
            index = int(known)
            stored = self.get(definition.id, index)
            if stored.ended:
                return stored
            if not job.ended:
                return _entry(job, note, index)

        if job.summary:
            hold_summary(transaction, keys, index, job.summary)
        return self.enter(transaction, definition, state, _entry(job, note, index))

    def enter(
        self, transaction: Transaction, definition: Definition, state: State, entry: Window
    ) -> Window:
        """Write an entry, and take the alarm as far as it can go. The monitor must be watched."""
        keys = keys_of(definition.id)
        changed = {entry.index: entry}
        for index in state.unjudged:
            window = changed.get(index) or self.get(definition.id, index)
            if not window.ended:
                self._store.tasks.unpark_with(transaction, window.job)
                break
            was_alarming = definition.alarming(state)
            state, window = definition.advance(state, window)
            changed[index] = window
            if definition.alarming(state) != was_alarming:
                notify_alarm(transaction, definition, state, window)
        state, dropped = self._overflow(definition.id, state, min(changed))

        write_state(transaction, definition, state)
        for window in changed.values():
            transaction.write("HSET", keys.windows, window.index, dumps(window))
        for window in dropped:
            transaction.write("HDEL", keys.windows, window.index)
            transaction.write("HDEL", keys.jobs, window.job)
            window_keys.forget(transaction, keys, window.job)
        return changed[entry.index]

    def get(self, monitor_id: str, index: int) -> Window:
        for window in load_windows(self._redis, monitor_id, [index]):
            return window
        raise NotFoundError("window")

    def _overflow(self, monitor_id: str, state: State, in_hand: int) -> tuple[State, list[Window]]:
        """The oldest judged windows beyond what a history keeps, and the state without them."""
        beyond = state.accepted - self._store.settings.max_monitor_windows
        end = min(beyond, state.judged, in_hand, state.first + _MOST_DROPPED_AT_ONCE)
        dropped = load_windows(self._redis, monitor_id, range(state.first, end))
        if dropped:
            change = {"first": end, "dropped_until": dropped[-1].created_at}
            state = state.model_copy(update=change)
        return state, dropped

    def catch_up(self, owner: str, monitor_id: str) -> State:
        """Enter the jobs that ended ahead of their hook, as far as the alarm can follow them."""
        while True:
            _, state = read(self._redis, owner, monitor_id)
            due = state.unjudged[:_CAUGHT_UP_AT_ONCE]
            windows = self._current(owner, monitor_id, due)
            if not (windows and all(window.ended for window in windows)):
                return read(self._redis, owner, monitor_id)[1] if windows else state

    def _current(self, owner: str, monitor_id: str, indices: Sequence[int]) -> list[Window]:
        """These windows as their jobs now stand: a caller who has seen one end finds it so."""
        windows = load_windows(self._redis, monitor_id, indices)
        waiting = [window.job for window in windows if not window.ended]
        jobs = {job.id: job for job in self._store.jobs.get_many(owner, waiting) if job}
        if ended := [job for job in jobs.values() if job.ended]:
            for job in ended:
                self.record(job)
            windows = load_windows(self._redis, monitor_id, indices)
        return [
            window.model_copy(update={"status": jobs[window.job].status})
            if window.job in jobs and not window.ended and not jobs[window.job].ended
            else window
            for window in windows
        ]

    def page(
        self, owner: str, monitor_id: str, limit: int, cursor: str | None, *, newest_first: bool
    ) -> Page[Window]:
        """A cursor is the index of a page's first window."""
        state = self.catch_up(owner, monitor_id)
        if newest_first:
            start = min(int(cursor), state.accepted - 1) if cursor else state.accepted - 1
            indices = range(start, state.first - 1, -1)
        else:
            indices = range(max(int(cursor or 0), state.first), state.accepted)
        items = self._current(owner, monitor_id, indices[:limit])
        return Page[Window](
            items=items, next_cursor=str(indices[limit]) if indices[limit:] else None
        )
