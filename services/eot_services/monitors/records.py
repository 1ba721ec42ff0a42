"""Each key's monitors. They never expire.

=========================  ================================================================
``monitor:ID``             hash: the definition and the state
``monitor:ID:windows``     hash: each window of the history, by its index
``monitor:ID:jobs``        hash: each window's index, by its job's id
``monitor:ID:keys``        hash: the idempotency keys of the windows in the history
``monitor:ID:memory``      hash: what a profile has learnt since it was stored
``monitor:ID:incidents``   hash: a feed's incidents, by id
``monitors:KEY``           sorted set: a key's monitors by age
``monitors-due``           sorted set: feeds, by the time at which their next window is overdue
=========================  ================================================================
"""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from redis import Redis

from eot_services.errors import NotFoundError, QuotaError
from eot_services.models import Page
from eot_services.monitors.definition import Definition
from eot_services.monitors.kinds import parse_definition
from eot_services.monitors.models import Monitor, State, Window
from eot_services.store import Store, Transaction, available, paging
from eot_services.store.connection import is_id, micros
from eotcore.codec import dumps, loads

DUE_KEY = "eot:monitors-due"
_FIELDS = ["definition", "state"]


class Keys(NamedTuple):
    """The Redis keys of one monitor."""

    monitor: str
    windows: str
    jobs: str
    keys: str
    memory: str
    incidents: str


def keys_of(monitor_id: str) -> Keys:
    key = f"eot:monitor:{monitor_id if is_id(monitor_id) else ''}"
    return Keys(key, *(f"{key}:{part}" for part in Keys._fields[1:]))


def _parse(owner: str, fields: Sequence[Any]) -> tuple[Definition, State] | None:
    if fields[0] is None:
        return None
    definition = parse_definition(fields[0])
    return (definition, loads(fields[1], State)) if definition.owner == owner else None


def read(client: Redis, owner: str, monitor_id: str) -> tuple[Definition, State]:
    with available():
        stored = _parse(owner, client.hmget(keys_of(monitor_id).monitor, _FIELDS))
    if stored is None:
        raise NotFoundError("monitor")
    return stored


def load_windows(client: Redis, monitor_id: str, indices: Sequence[int]) -> list[Window]:
    """Those of these windows that are in the history."""
    if not indices:
        return []
    with available():
        entries = client.hmget(keys_of(monitor_id).windows, [str(index) for index in indices])
    return [loads(entry, Window) for entry in entries if entry is not None]


def watch_state(client: Redis, transaction: Transaction, definition: Definition) -> State:
    """The monitor's state, on which the transaction then depends."""
    transaction.watch(keys_of(definition.id).monitor)
    stored, state = read(client, definition.owner, definition.id)
    if stored.dataset != definition.dataset:
        raise NotFoundError("monitor")
    return state


def write_state(transaction: Transaction, definition: Definition, state: State) -> None:
    """Store the state, and with it the time at which the next window is overdue."""
    transaction.write("HSET", keys_of(definition.id).monitor, "state", dumps(state))
    member = f"{definition.owner} {definition.id}"
    if due := definition.due_at(state):
        transaction.write("ZADD", DUE_KEY, due.timestamp(), member)
    else:
        transaction.write("ZREM", DUE_KEY, member)


class MonitorRecords:
    """Stores and lists monitors. Every method treats another owner's monitor as absent."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self._redis = store.redis

    def add(self, transaction: Transaction, definition: Definition, state: State) -> bool:
        """Store a monitor. False if one with its id is there already."""
        key = keys_of(definition.id).monitor
        if transaction.watch(key):
            return False
        self.check_quota(transaction, definition.owner)
        transaction.write("HSET", key, "definition", dumps(definition))
        write_state(transaction, definition, state)
        age = micros(definition.created_at.timestamp())
        transaction.write("ZADD", f"eot:monitors:{definition.owner}", age, definition.id)
        return True

    def check_quota(self, transaction: Transaction, owner: str) -> None:
        """Raise QuotaError if the key may not have another monitor."""
        most = self._store.settings.max_monitors
        if transaction.read("ZCARD", f"eot:monitors:{owner}") >= most:
            raise QuotaError(
                f"This key is at its limit of {most:,} monitors. Delete one, or raise "
                "EOT_MAX_MONITORS.",
                retry_after=60,
            )

    def definition(self, owner: str, monitor_id: str) -> Definition:
        return read(self._redis, owner, monitor_id)[0]

    def get(self, owner: str, monitor_id: str) -> Monitor:
        definition, state = read(self._redis, owner, monitor_id)
        return definition.show(state)

    def page(self, owner: str, limit: int, cursor: str | None) -> Page[Monitor]:
        """Newest first."""

        def load(ids: list[str]) -> list[Monitor | None]:
            pipeline = self._redis.pipeline(transaction=False)
            for monitor_id in ids:
                pipeline.hmget(keys_of(monitor_id).monitor, _FIELDS)
            with available():
                found = [_parse(owner, fields) for fields in pipeline.execute()]
            return [Definition.show(*stored) if stored else None for stored in found]

        index = f"eot:monitors:{owner}"
        items, cursor = paging.newest(self._redis, index, load, limit=limit, cursor=cursor)
        return Page[Monitor](items=items, next_cursor=cursor)

    def every(self, owner: str) -> Iterator[Monitor]:
        cursor = None
        while True:
            page = self.page(owner, 500, cursor)
            yield from page.items
            if (cursor := page.next_cursor) is None:
                return

    def count_refusal(self, definition: Definition) -> None:
        def count(transaction: Transaction) -> None:
            state = watch_state(self._redis, transaction, definition)
            state = state.model_copy(update={"schema_refusals": state.schema_refusals + 1})
            write_state(transaction, definition, state)

        self._store.transact(count)

    def delete(self, owner: str, monitor_id: str) -> None:
        """Remove a monitor, and cancel the jobs of its windows that have not been judged.

        The record goes last, so that an interrupted deletion can be repeated.
        """
        definition = self.definition(owner, monitor_id)
        keys = keys_of(monitor_id)
        self._store.datasets.discard(owner, definition.dataset)

        def remove(transaction: Transaction) -> None:
            state = watch_state(self._redis, transaction, definition)
            for window in load_windows(self._redis, monitor_id, state.unjudged):
                self._store.jobs.cancel_with(transaction, window.job)
            transaction.write("ZREM", f"eot:monitors:{owner}", monitor_id)
            transaction.write("ZREM", DUE_KEY, f"{owner} {monitor_id}")
            transaction.write("UNLINK", *keys)

        self._store.transact(remove)
