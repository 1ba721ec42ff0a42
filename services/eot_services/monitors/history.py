"""A monitor's windows, and the alarm's progress through them.

A window's job is stored first and carries all that its entry needs. The API then enters it, and
the job-end hook does so again, so a crash in between leaves neither a gap nor a lost window. Jobs
end in any order; the alarm takes them in the order of the history. With `window_by` a job gives
only a summary, and its window is running until `following` has judged that.
"""

from collections.abc import Sequence
from datetime import datetime
from typing import Any

from redis import Redis

from eot_services.errors import NotFoundError
from eot_services.models import Page, StoredJob
from eot_services.monitors.models import Definition, State, Window
from eot_services.monitors.records import keys_of, memory_key, read
from eot_services.outcomes import Outcome, led_by, outcome_of
from eot_services.store import Store, Transaction, available
from eot_services.webhooks import enqueue
from eotcore.codec import dumps, loads
from eotcore.result import Finding, Record

_MOST_DROPPED_AT_ONCE = 100
_CAUGHT_UP_AT_ONCE = 20


class _Note(Record):
    """What a window's job carries in its context."""

    dataset: str  # Tells a monitor from a deleted one that had the same id.
    time: datetime | None
    rows: int
    mismatch: Finding | None = None  # How its columns differ, if its test leaves some out.


def window_context(
    definition: Definition, time: datetime | None, rows: int, mismatch: Finding | None = None
) -> dict[str, str]:
    """The context that makes a job a window of this monitor."""
    note = _Note(dataset=definition.dataset, time=time, rows=rows, mismatch=mismatch)
    return {"monitor": definition.id, "window": dumps(note)}


def waiting_field(index: int) -> str:
    """Where in a monitor's memory a window's summary waits for its turn."""
    return f"waiting:{index}"


def _entry(job: StoredJob, note: _Note, index: int) -> Window:
    outcome = Outcome(status="running") if job.summary else outcome_of(job)
    if note.mismatch and job.result:
        outcome = led_by(outcome, note.mismatch)
    return Window(
        **dict(outcome),
        index=index,
        label=job.label,
        time=note.time or job.created_at,
        created_at=job.created_at,
        job=job.id,
        rows=note.rows,
    )


def _judge(definition: Definition, state: State, window: Window) -> tuple[State, Window]:
    """Put the next window through the alarm rule."""
    window = window.judged(definition.rule, state.streak)
    change: dict[str, Any] = {"judged": state.judged + 1, "streak": window.streak}
    if window.reject is None:
        change["without_result"] = state.without_result + 1
    else:
        change["latest"] = window
    return state.model_copy(update=change), window


def _load(client: Redis, monitor_id: str, indices: Sequence[int]) -> list[Window]:
    if not indices:
        return []
    with available():
        entries = client.hmget(keys_of(monitor_id)[1], [str(index) for index in indices])
    return [loads(entry, Window) for entry in entries if entry is not None]


def _one(client: Redis, monitor_id: str, index: int) -> Window:
    for window in _load(client, monitor_id, [index]):
        return window
    raise NotFoundError("window")


class History:
    def __init__(self, store: Store) -> None:
        self._store = store
        self._redis = store.redis

    def record(self, job: StoredJob) -> Window:
        """Enter a window's job, with its outcome if it has one. Safe to repeat."""
        return self._store.transact(lambda transaction: self._record(transaction, job))

    def _record(self, transaction: Transaction, job: StoredJob) -> Window:
        note = loads(job.context["window"], _Note)
        key, _, jobs_key = keys_of(job.context["monitor"])
        transaction.watch(key)
        definition, state = read(self._redis, job.owner, job.context["monitor"])
        if definition.dataset != note.dataset:
            raise NotFoundError("monitor")

        known = transaction.read("HGET", jobs_key, job.id)
        if known is None:
            if state.dropped_until and job.created_at <= state.dropped_until:
                raise NotFoundError("window")
            index = state.accepted
            state = state.model_copy(update={"accepted": index + 1})
        else:
            index = int(known)
            stored = _one(self._redis, definition.id, index)
            if stored.ended or (job.summary and self._waits(definition, index)):
                return stored
            if not job.ended:
                return _entry(job, note, index)

        transaction.write("HSET", jobs_key, job.id, index)
        if job.summary:
            transaction.write("HSET", memory_key(definition.id), waiting_field(index), job.summary)
        return self.enter(transaction, definition, state, _entry(job, note, index))

    def _waits(self, definition: Definition, index: int) -> bool:
        with available():
            return bool(self._redis.hexists(memory_key(definition.id), waiting_field(index)))

    def enter(
        self, transaction: Transaction, definition: Definition, state: State, entry: Window
    ) -> Window:
        """Write an entry, and take the alarm as far as it can go. The monitor must be watched."""
        key, windows_key, jobs_key = keys_of(definition.id)
        changed = {entry.index: entry}
        turns = []
        while state.judged < state.accepted:
            due = state.judged
            window = changed.get(due) or _one(self._redis, definition.id, due)
            if not window.ended:
                break
            was_on = definition.rule.sounds(state.streak)
            state, changed[due] = _judge(definition, state, window)
            if changed[due].alarm != was_on:
                turns.append(changed[due])
        state, dropped = self._overflow(definition.id, state, min(changed))

        transaction.write("HSET", key, "state", dumps(state))
        for window in changed.values():
            transaction.write("HSET", windows_key, window.index, dumps(window))
        for window in dropped:
            transaction.write("HDEL", windows_key, window.index)
            transaction.write("HDEL", jobs_key, window.job)
        for window in turns:
            notify(transaction, definition, window)
        return changed[entry.index]

    def get(self, monitor_id: str, index: int) -> Window:
        return _one(self._redis, monitor_id, index)

    def _overflow(self, monitor_id: str, state: State, in_hand: int) -> tuple[State, list[Window]]:
        """The oldest judged windows beyond what a history keeps, and the state without them."""
        beyond = state.accepted - self._store.settings.max_monitor_windows
        end = min(beyond, state.judged, in_hand, state.first + _MOST_DROPPED_AT_ONCE)
        dropped = _load(self._redis, monitor_id, range(state.first, end))
        if dropped:
            change = {"first": end, "dropped_until": dropped[-1].created_at}
            state = state.model_copy(update=change)
        return state, dropped

    def unfinished(self, owner: str, monitor_id: str) -> list[str]:
        """The jobs of the windows that have no outcome yet."""
        _, state = read(self._redis, owner, monitor_id)
        unjudged = _load(self._redis, monitor_id, range(state.judged, state.accepted))
        return [window.job for window in unjudged if not window.ended]

    def catch_up(self, owner: str, monitor_id: str) -> State:
        """Enter the jobs that ended ahead of their hook, as far as the alarm can follow them."""
        while True:
            _, state = read(self._redis, owner, monitor_id)
            due = range(state.judged, state.accepted)[:_CAUGHT_UP_AT_ONCE]
            windows = self._current(owner, monitor_id, due)
            if not (windows and all(window.ended for window in windows)):
                return read(self._redis, owner, monitor_id)[1] if windows else state

    def _current(self, owner: str, monitor_id: str, indices: Sequence[int]) -> list[Window]:
        """These windows as their jobs now stand: a caller who has seen one end finds it so."""
        windows = _load(self._redis, monitor_id, indices)
        waiting = [window.job for window in windows if not window.ended]
        jobs = {job.id: job for job in self._store.jobs.get_many(owner, waiting) if job}
        if ended := [job for job in jobs.values() if job.ended]:
            for job in ended:
                self.record(job)
            windows = _load(self._redis, monitor_id, indices)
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


def notify(transaction: Transaction, definition: Definition, window: Window) -> None:
    if definition.webhook:
        kind = "monitor.alarm" if window.alarm else "monitor.recovered"
        data = {
            "monitor": definition.id,
            "name": definition.name,
            "window": window.model_dump(mode="json"),
        }
        enqueue(transaction, definition.owner, definition.webhook, kind, window.job, data)
