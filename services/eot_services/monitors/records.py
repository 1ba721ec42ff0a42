"""Each key's monitors. They never expire.

``eot:monitor:ID`` is a hash of the definition and the state, ``:windows`` maps an index to its
window and ``:jobs`` a job's id to its index. ``eot:monitors:KEY`` orders a key's monitors by age.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeVar, cast

from redis import Redis
from redis.client import Pipeline

from eot_services.errors import NotFoundError, QuotaError
from eot_services.models import Page
from eot_services.monitors.models import Definition, Monitor, State, show
from eot_services.store import Store, available, paging
from eot_services.store.connection import is_id, micros
from eotcore.codec import dumps, loads

T = TypeVar("T")

_FIELDS = ["definition", "state"]


def keys_of(monitor_id: str) -> tuple[str, str, str]:
    """The keys of the monitor, of its windows and of their jobs."""
    key = f"eot:monitor:{monitor_id if is_id(monitor_id) else ''}"
    return key, f"{key}:windows", f"{key}:jobs"


def transact(client: Redis, change: Callable[[Pipeline], T], *watched: str) -> T:
    """Run ``change`` until no watched key has changed under it, and return its value."""
    run: Any = client.transaction  # Its annotations leave no room for a value.
    with available():
        return cast(T, run(change, *watched, value_from_callable=True))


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

        def create(transaction: Pipeline) -> bool:
            if transaction.exists(key):
                return False
            if transaction.zcard(index) >= most:
                raise QuotaError(
                    f"This key is at its limit of {most:,} monitors. Delete one, or raise "
                    "EOT_MAX_MONITORS.",
                    retry_after=60,
                )
            transaction.multi()
            self._store.datasets.keep(transaction, definition.dataset)
            transaction.hset(key, "definition", dumps(definition))
            transaction.hset(key, "state", dumps(State()))
            transaction.zadd(index, {definition.id: micros(definition.created_at.timestamp())})
            return True

        return transact(self._redis, create, key, index)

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

    def delete(self, owner: str, monitor_id: str) -> None:
        """The record goes last, so that an interrupted deletion can be repeated."""
        self._store.datasets.discard(owner, self.definition(owner, monitor_id).dataset)
        with available():
            self._redis.zrem(f"eot:monitors:{owner}", monitor_id)
            self._redis.unlink(*keys_of(monitor_id))
