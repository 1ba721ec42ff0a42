"""Newest-first pages over a sorted set of ids."""

from collections.abc import Callable, Sequence
from typing import Any, TypeVar

from redis import Redis

from eot_services.store.connection import available
from eotcore import InputError

T = TypeVar("T")


def newest(
    client: Redis,
    index: str,
    load: Callable[[list[str]], Sequence[T | None]],
    *,
    limit: int,
    cursor: str | None,
) -> tuple[list[T], str | None]:
    """Up to ``limit`` items that ``load`` does not answer with None, and the next cursor."""
    if cursor and not (cursor.isascii() and cursor.isdigit() and len(cursor) <= 20):
        raise InputError(
            "The cursor is not valid. Pass a page's next_cursor as it is.", code="invalid_cursor"
        )
    found: list[tuple[T, str]] = []
    while len(found) <= limit:
        with available():
            top = f"({cursor}" if cursor else "+inf"
            entries: Any = client.zrevrangebyscore(
                index, top, "-inf", 0, limit + 1, withscores=True
            )
        ids = [member.decode() for member, _ in entries]
        for item, (_, score) in zip(load(ids), entries, strict=True):
            cursor = str(int(score))
            if item is not None:
                found.append((item, cursor))
        if len(entries) <= limit:
            break
    return [item for item, _ in found[:limit]], found[limit - 1][1] if found[limit:] else None
