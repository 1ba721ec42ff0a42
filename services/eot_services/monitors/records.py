"""Each key's monitors. They never expire.

``eot:monitor:ID`` is a hash of the definition and the state, ``:windows`` maps an index to its
window and ``:jobs`` a job's id to its index. ``eot:monitors:KEY`` orders a key's monitors by age.
With `window_by`, ``:memory`` is a hash of what its profile has learnt since it was stored.
"""

from collections.abc import Iterator, Sequence
from typing import Any

from redis import Redis

from eot_services.errors import NotFoundError, QuotaError
from eot_services.models import Page
from eot_services.monitors.models import Definition, Monitor, State, show
from eot_services.store import Store, Transaction, available, paging
from eot_services.store.connection import is_id, micros
from eotcore.codec import dumps, loads

_FIELDS = ["definition", "state"]


def keys_of(monitor_id: str) -> tuple[str, str, str]:
    """The keys of the monitor, of its windows and of their jobs."""
    key = f"eot:monitor:{monitor_id if is_id(monitor_id) else ''}"
    return key, f"{key}:windows", f"{key}:jobs"


def memory_key(monitor_id: str) -> str:
    return f"{keys_of(monitor_id)[0]}:memory"


def _parse(owner: str, fields: Sequence[Any]) -> tuple[Definition, State] | None:
    if fields[0] is None:
        return None
    definition = loads(fields[0], Definition)
    return (definition, loads(fields[1], State)) if definition.owner == owner else None


def read(client: Redis, owner: str, monitor_id: str) -> tuple[Definition, State]:
    with available():
        stored = _parse(owner, client.hmget(keys_of(monitor_id)[0], _FIELDS))
    if stored is None:
        raise NotFoundError("monitor")
    return stored


class MonitorRecords:
    """Every method treats another owner's monitor as absent."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self._redis = store.redis

    def add(self, definition: Definition) -> bool:
        """Store a monitor. False if one with its id is there already."""
        key, index = keys_of(definition.id)[0], f"eot:monitors:{definition.owner}"
        most = self._store.settings.max_monitors

        def create(transaction: Transaction) -> bool:
            if transaction.watch(key):
                return False
            if transaction.read("ZCARD", index) >= most:
                raise QuotaError(
                    f"This key is at its limit of {most:,} monitors. Delete one, or raise "
                    "EOT_MAX_MONITORS.",
                    retry_after=60,
                )
            self._store.datasets.keep(transaction, definition.dataset)
            transaction.write("HSET", key, "definition", dumps(definition))
            transaction.write("HSET", key, "state", dumps(State()))
            age = micros(definition.created_at.timestamp())
            transaction.write("ZADD", index, age, definition.id)
            return True

        return self._store.transact(create)

    def definition(self, owner: str, monitor_id: str) -> Definition:
        return read(self._redis, owner, monitor_id)[0]

    def get(self, owner: str, monitor_id: str) -> Monitor:
        return show(*read(self._redis, owner, monitor_id))

    def page(self, owner: str, limit: int, cursor: str | None) -> Page[Monitor]:
        """Newest first."""

        def load(ids: list[str]) -> list[Monitor | None]:
            pipeline = self._redis.pipeline(transaction=False)
            for monitor_id in ids:
                pipeline.hmget(keys_of(monitor_id)[0], _FIELDS)
            with available():
                found = [_parse(owner, fields) for fields in pipeline.execute()]
            return [show(*stored) if stored else None for stored in found]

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

    def count_refusal(self, owner: str, monitor_id: str) -> None:
        def count(transaction: Transaction) -> None:
            key = keys_of(monitor_id)[0]
            transaction.watch(key)
            _, state = read(self._redis, owner, monitor_id)
            state = state.model_copy(update={"schema_refusals": state.schema_refusals + 1})
            transaction.write("HSET", key, "state", dumps(state))

        self._store.transact(count)

    def delete(self, owner: str, monitor_id: str) -> None:
        """The record goes last, so that an interrupted deletion can be repeated."""
        self._store.datasets.discard(owner, self.definition(owner, monitor_id).dataset)

        def remove(transaction: Transaction) -> None:
            transaction.write("ZREM", f"eot:monitors:{owner}", monitor_id)
            transaction.write("UNLINK", *keys_of(monitor_id), memory_key(monitor_id))

        self._store.transact(remove)
