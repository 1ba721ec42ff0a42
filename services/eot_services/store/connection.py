"""The Redis client, its failures, and the Lua scripts that make each transition atomic."""

import json
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta
from functools import cache
from importlib.resources import files
from typing import Any

import redis
from redis.backoff import NoBackoff
from redis.exceptions import MasterDownError
from redis.retry import Retry

from eot_services.errors import StoreFormatError, UnavailableError
from eotcore.formats import FORMAT_VERSION

Fields = dict[bytes, bytes]
Chunks = Sequence[bytes | memoryview | str]

_EPOCH = datetime.fromtimestamp(0, UTC)
_FULL = "The store is full. Retry later, or delete datasets and jobs that are no longer needed."
_DOWN = "The store is not available. Retry shortly."
_NEWER = (
    f"A newer release wrote this store; this one reads format {FORMAT_VERSION}. "
    "Upgrade eot-service, or use another data folder or database."
)
_OLDER = "The store is being upgraded. Retry shortly, or start a worker of this release."
_REFUSALS = ("MISCONF", "BUSY", "NOREPLICAS", "MASTERDOWN", "READONLY", "LOADING")


class RedisClient(redis.Redis):
    """A client that can start afresh."""

    def __init__(self, new_pool: Callable[[], redis.ConnectionPool]) -> None:
        super().__init__(connection_pool=new_pool())
        self.auto_close_connection_pool = True
        self._new_pool = new_pool

    def reconnect(self) -> None:
        """Use none of the open connections again: after a failover they lead to a replica."""
        stale = self.connection_pool
        self.connection_pool = self._new_pool()
        stale.disconnect(inuse_connections=False)


def connect(url: str) -> RedisClient:
    """A lazy client. It never repeats a command, since the first try may have run."""
    return RedisClient(
        lambda: redis.ConnectionPool.from_url(
            url,
            protocol=2,
            retry=Retry(NoBackoff(), 0),
            socket_connect_timeout=2,
            socket_timeout=10,
            max_connections=1000,
        )
    )


def on_replica(error: BaseException | None) -> bool:
    """Whether a command failed because its server is not, or no longer, the primary."""
    return isinstance(error, redis.ReadOnlyError | MasterDownError)


@contextmanager
def available() -> Iterator[None]:
    """Turn each way in which Redis can be out of service into :class:`UnavailableError`."""
    try:
        yield
    except (redis.ConnectionError, redis.TimeoutError) as error:
        raise UnavailableError(_DOWN) from error
    except redis.ResponseError as error:
        if "NEWER_FORMAT" in str(error):
            raise StoreFormatError(_NEWER) from error
        if "OLDER_FORMAT" in str(error):
            raise UnavailableError(_OLDER) from error
        if isinstance(error, redis.OutOfMemoryError) or "'maxmemory'" in str(error):
            raise UnavailableError(_FULL) from error
        if on_replica(error) or any(word in str(error) for word in _REFUSALS):
            raise UnavailableError(_DOWN) from error
        raise


@cache
def _source(name: str, when_full: bool) -> str:
    folder = files(__package__) / "lua"
    parts = [
        "#!lua flags=allow-oom" if when_full else "#!lua",
        f"local FORMAT_VERSION, SCRIPT = {FORMAT_VERSION}, '{name}'",
        "local given = cjson.decode(ARGV[1])",
        (folder / "common.lua").read_text(),
        (folder / f"{name}.lua").read_text(),
        "return actions[given.action](given)",
    ]
    return "\n".join(parts)


class Actions:
    """The functions of one file in ``lua/``. Every write to the store is one of them.

    With ``when_full`` they run even though Redis is at its memory limit, so that accepted work
    still ends and space can be freed.
    """

    def __init__(self, client: RedisClient, name: str, *, when_full: bool) -> None:
        self._client = client
        self._script = client.register_script(_source(name, when_full))

    def __call__(self, action: str, chunks: Chunks = (), /, **arguments: Any) -> Any:
        given = {name: value for name, value in arguments.items() if value is not None}
        with available():
            try:
                return self._script(args=[json.dumps({"action": action, **given}), *chunks])
            except redis.RedisError as error:
                if on_replica(error):
                    self._client.reconnect()
                raise


def as_fields(reply: Sequence[bytes]) -> Fields:
    """A hash that a script returned as a flat list."""
    return dict(zip(reply[::2], reply[1::2], strict=True))


def format_of(fields: Fields) -> int:
    """The format in which a job's or dataset's hash was made. Format 1 did not record it."""
    return int(fields.get(b"format", 1))


def micros(seconds: float) -> int:
    return round(seconds * 1e6)


def moment(microseconds: bytes | None) -> datetime | None:
    return None if microseconds is None else _EPOCH + timedelta(microseconds=int(microseconds))


def is_id(text: str) -> bool:
    """Whether a caller's text is safe to use in a key."""
    return len(text) <= 128 and text.isascii() and text.replace("_", "").replace("-", "").isalnum()
