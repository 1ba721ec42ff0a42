"""A profile's way through its monitor's windows.

Jobs summarise windows in any order. The job-end hook, in a worker, then judges those that are next
in the history. A verdict and what it teaches are written in one transaction, so no retry or restart
can skip a window, count it twice or change the order.
"""

import logging
from contextlib import suppress
from datetime import UTC, datetime
from functools import partial

from eot_services.errors import NotFoundError
from eot_services.models import JobError, StoredJob
from eot_services.monitors.history import History, notify, waiting_field
from eot_services.monitors.memory import Memory, from_text
from eot_services.monitors.models import Definition, State
from eot_services.monitors.records import keys_of, memory_key, read
from eot_services.store import Store, Transaction, available
from eotcore import Check, Profile
from eotcore.codec import dumps
from eotcore.profiles import Summary

log = logging.getLogger(__name__)


def record_window(store: Store, job: StoredJob) -> None:
    """The job-end hook."""
    if "monitor" in job.context:
        with suppress(NotFoundError):
            History(store).record(job)
            definition, _ = read(store.redis, job.owner, job.context["monitor"])
            if definition.window_by is not None:
                Follower(store, definition).advance()


class Follower:
    """It works outside its transactions, which a newly posted window would otherwise undo."""

    def __init__(self, store: Store, definition: Definition) -> None:
        self._store = store
        self._definition = definition
        self._history = History(store)
        self._key, self._memory_key = keys_of(definition.id)[0], memory_key(definition.id)

    def advance(self) -> None:
        """Judge windows until the next one has no summary yet."""
        while True:
            due = self._state().judged
            with available():
                text = self._store.redis.hget(self._memory_key, waiting_field(due))
            if not isinstance(text, bytes):
                return
            memory = Memory(self._store, self._definition)
            outcome, profile = self._judge(memory.profile, text)
            self._store.transact(partial(self._enter, due, outcome, memory, profile))

    def _judge(self, profile: Profile, summary: bytes) -> tuple[Check | JobError, Profile]:
        """A window that cannot be judged fails, so that those behind it do not wait for ever."""
        try:
            return profile.judge(from_text(summary, Summary))
        except Exception as error:
            log.exception("a window could not be judged", extra={"monitor": self._definition.id})
            message = (
                f"The check stopped on an unexpected {type(error).__name__}. The service's log has "
                "the details under this monitor's id."
            )
            return JobError(code="internal_error", message=message), profile

    def accept(self) -> None:
        while True:
            memory = Memory(self._store, self._definition)
            if self._store.transact(partial(self._accept, memory, memory.profile.accept())):
                return

    def _state(self) -> State:
        definition, state = read(self._store.redis, self._definition.owner, self._definition.id)
        if definition.dataset != self._definition.dataset:
            raise NotFoundError("monitor")
        return state

    def _enter(
        self,
        index: int,
        outcome: Check | JobError,
        memory: Memory,
        profile: Profile,
        transaction: Transaction,
    ) -> None:
        transaction.watch(self._key)
        state = self._state()
        if state.judged == index and memory.save(transaction, profile):
            transaction.write("HDEL", self._memory_key, waiting_field(index))
            entry = self._history.get(self._definition.id, index)
            if isinstance(outcome, Check):
                entry = entry.checked(outcome)
            else:
                entry = entry.model_copy(update={"status": "failed", "error": outcome})
            self._history.enter(transaction, self._definition, state, entry)

    def _accept(self, memory: Memory, profile: Profile, transaction: Transaction) -> bool:
        transaction.watch(self._key)
        state = self._state()
        if not memory.save(transaction, profile):
            return False
        if state.latest and profile.baseline is not memory.profile.baseline:
            if self._definition.rule.sounds(state.streak):
                calmed = state.latest.model_copy(update={"alarm": False, "streak": 0})
                notify(transaction, self._definition, calmed)
            state = state.model_copy(update={"streak": 0, "accepted_at": datetime.now(UTC)})
            transaction.write("HSET", self._key, "state", dumps(state))
        return True
