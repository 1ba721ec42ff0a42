"""Bring the keys of an earlier release's store up to date. Values are migrated as they are read.

The new format is recorded first, which shuts older processes out. Every step can be repeated, so
any number of processes may run this at once, or go on after one that died.
"""

from collections.abc import Callable, Iterator
from typing import Any

from eot_services.store.connection import Actions, RedisClient, available

_AT_ONCE = 500


def upgrade(client: RedisClient) -> None:
    run = Actions(client, "upgrade", when_full=True)
    if (old := run("begin")) is None:
        return
    with available():
        for version, step in _STEPS.items():
            if version > old:
                step(client, run)
        for index in _keys(client, "eot:status:*:running"):
            for ids in _members(client, index):
                run("restart", ids=ids)
    run("complete")


def _keys(client: RedisClient, pattern: str) -> Iterator[str]:
    return (key.decode() for key in client.scan_iter(pattern, count=10 * _AT_ONCE))


def _members(client: RedisClient, index: str) -> Iterator[list[str]]:
    members: Any = client.zrange(index, 0, -1)
    for start in range(0, len(members), _AT_ONCE):
        yield [member.decode() for member in members[start : start + _AT_ONCE]]


def _to_format_2(client: RedisClient, run: Actions) -> None:
    for index in _keys(client, "eot:jobs:*"):
        for ids in _members(client, index):
            run("index_by_status", ids=ids)
    for key in _keys(client, "eot:batch:*"):
        run("drop_unsealed", key=key)
    run("queue_webhooks")


def _to_format_3(client: RedisClient, run: Actions) -> None:
    for index in _keys(client, "eot:jobs:*"):
        for ids in _members(client, index):
            run("sort_out_windows", ids=ids)


_STEPS: dict[int, Callable[[RedisClient, Actions], None]] = {2: _to_format_2, 3: _to_format_3}
"""By format, what changed in the keys."""
