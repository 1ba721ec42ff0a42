"""Wait for jobs without polling: one subscription serves all of a process's waiters."""

import asyncio
import contextlib
from collections.abc import AsyncGenerator, Iterator
from typing import Any, Self

import redis.asyncio
from redis.asyncio.retry import Retry
from redis.backoff import NoBackoff

from eot_services.errors import UnavailableError
from eot_services.models import StoredJob
from eot_services.store import CHANGES_CHANNEL, Store
from eot_services.store.connection import on_replica

_QUIET_SECONDS = 2
_RECONNECT_SECONDS = 0.25
_ONLY_ON_A_PRIMARY = "#!lua flags=allow-oom\nreturn 1"


class Watcher:
    """Use as ``async with Watcher(store) as watcher``. Redis need not be up yet."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self._listeners: dict[str, set[asyncio.Event]] = {}
        self.closing = False

    async def __aenter__(self) -> Self:
        self._subscription = asyncio.create_task(self._stay_subscribed())
        return self

    async def __aexit__(self, *_: object) -> None:
        # Before Python 3.12, a cancellation that meets the end of a write is swallowed.
        while self._subscription.cancel():
            await asyncio.wait([self._subscription], timeout=0.1)

    @contextlib.contextmanager
    def listen(self, resource_id: str) -> Iterator[asyncio.Event]:
        """An event that is set whenever the resource may have changed. Clear, read, then wait."""
        changed = asyncio.Event()
        self._listeners.setdefault(resource_id, set()).add(changed)
        try:
            yield changed
        finally:
            self._listeners[resource_id].remove(changed)
            if not self._listeners[resource_id]:
                del self._listeners[resource_id]

    def close(self) -> None:
        """End every wait now, so that the process can stop without dropping a request."""
        self.closing = True
        self._wake_all()

    async def wait(self, owner: str, job_id: str, seconds: float) -> StoredJob:
        """The job once it has ended, or as it is after ``seconds``."""
        async with contextlib.aclosing(self.follow(owner, job_id)) as updates:
            job = await anext(updates)
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(seconds):
                    async for update in updates:
                        job = update
        return job

    async def follow(self, owner: str, job_id: str) -> AsyncGenerator[StoredJob, None]:
        """The job now and after each change, until it has ended. It sits out a Redis outage."""
        last = None
        with self.listen(job_id) as changed:
            while True:
                changed.clear()
                try:
                    job = await asyncio.to_thread(self._store.jobs.get, owner, job_id)
                except UnavailableError:
                    if last is None or self.closing:
                        raise
                    await asyncio.sleep(_RECONNECT_SECONDS)
                    continue
                if job != last:
                    yield job
                if job.ended or self.closing:
                    return
                last = job
                await changed.wait()

    async def _stay_subscribed(self) -> None:
        while True:
            with contextlib.suppress(redis.RedisError, OSError):
                await self._relay()
            self._wake_all()
            await asyncio.sleep(_RECONNECT_SECONDS)

    async def _relay(self) -> None:
        """Pass on announcements until the connection fails, falls silent or leads to a replica."""
        client = redis.asyncio.Redis.from_url(
            self._store.url, protocol=2, retry=Retry(NoBackoff(), 0), socket_connect_timeout=2
        )
        async with client, client.pubsub() as subscription:
            await subscription.subscribe(CHANGES_CHANNEL)
            await self._check_primary(client)
            pinged = False
            while True:
                message = await subscription.get_message(timeout=_QUIET_SECONDS)
                if message is None:
                    if pinged:
                        return
                    await self._check_primary(client)
                    await subscription.ping()
                elif message["type"] == "subscribe":
                    self._wake_all()  # Announcements until now were missed.
                elif message["type"] == "message":
                    for changed in self._listeners.get(message["data"].decode(), ()):
                        changed.set()
                pinged = message is None

    async def _check_primary(self, client: Any) -> None:
        """A replica answers reads, so a process that only reads would never notice a failover."""
        try:
            async with asyncio.timeout(_QUIET_SECONDS):
                await client.eval(_ONLY_ON_A_PRIMARY, 0)
        except redis.RedisError as error:
            if on_replica(error):
                self._store.redis.reconnect()
            raise

    def _wake_all(self) -> None:
        for listeners in self._listeners.values():
            for changed in listeners:
                changed.set()
