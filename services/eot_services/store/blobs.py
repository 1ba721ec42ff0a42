"""Large values as chunks in a hash, so that no single command holds Redis up.

A blob ``name`` is the field ``name``, its length, and the fields ``name/0``, ``name/1`` ...
"""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from typing import Any

from redis import Redis, RedisError

from eot_services.models import new_id
from eot_services.store.connection import Actions, Chunks, RedisClient, available

# Redis adds a header to a value. With it, a whole mebibyte would take jemalloc's next size, 1.25.
CHUNK_BYTES = 2**20 - 64
_UPLOAD_SECONDS = 120

Blobs = Mapping[str, bytes]


def split(hashes: Mapping[str, Blobs]) -> list[Chunks]:
    """Lists of key, field and value, of about a chunk each. There is always at least one."""
    loads: list[list[bytes | memoryview | str]] = [[]]
    room = CHUNK_BYTES
    for key, blobs in hashes.items():
        for name, data in blobs.items():
            loads[-1] += [key, name, str(len(data))]
            for number, start in enumerate(range(0, len(data), CHUNK_BYTES)):
                chunk = memoryview(data)[start : start + CHUNK_BYTES]
                if len(chunk) > room:
                    loads.append([])
                    room = CHUNK_BYTES
                loads[-1] += [key, f"{name}/{number}", chunk]
                room -= len(chunk)
    return list(loads)


class Uploader:
    """Sends new data ahead of the script that admits it."""

    def __init__(self, client: RedisClient) -> None:
        self._redis = client
        self._run = Actions(client, "store", when_full=False)

    @contextmanager
    def sending(self, hashes: Sequence[Blobs]) -> Iterator[tuple[dict[str, Any], Chunks]]:
        """Write all but the last chunk to keys that last only if a script adopts them.

        Gives that script's ``upload`` argument and the last chunk.
        """
        prefix = f"eot:upload:{new_id('upload')}"
        keyed = {f"{prefix}:{number}": blobs for number, blobs in enumerate(hashes)}
        *earlier, last = split(keyed)
        try:
            for chunks in earlier:
                self._run("upload", chunks, seconds=_UPLOAD_SECONDS)
            yield {"keys": list(keyed), "fields": sum(map(len, earlier)) // 3}, last
        finally:
            if earlier:
                with suppress(RedisError):
                    self._redis.unlink(*keyed)


def read(client: Redis, key: str, name: str) -> bytearray | None:
    """The blob, or None if it is gone."""
    with available():
        size, chunk = client.hmget(key, [name, f"{name}/0"])
        if size is None:
            return None
        data = bytearray(int(size))
        filled = number = 0
        while isinstance(chunk, bytes):
            data[filled : filled + len(chunk)] = chunk
            filled += len(chunk)
            number += 1
            chunk = client.hget(key, f"{name}/{number}") if filled < len(data) else None
    return data if filled == len(data) else None
