"""Large values as chunks in a hash, so that no single command holds Redis up.

A blob ``name`` is the field ``name``, its length, and the fields ``name/0``, ``name/1`` ...
"""

from collections.abc import Mapping
from typing import Any

from redis import Redis

from eot_services.models import new_id
from eot_services.store.connection import Chunks, available

CHUNK_BYTES = 2**20
_UPLOAD_SECONDS = 120


def split(blobs: Mapping[str, bytes]) -> list[Chunks]:
    """Field-value lists of about a chunk each. There is always at least one."""
    batches: list[list[bytes | memoryview | str]] = [[]]
    room = CHUNK_BYTES
    for name, data in blobs.items():
        batches[-1] += [name, str(len(data))]
        for number, start in enumerate(range(0, len(data), CHUNK_BYTES)):
            chunk = memoryview(data)[start : start + CHUNK_BYTES]
            if len(chunk) > room:
                batches.append([])
                room = CHUNK_BYTES
            batches[-1] += [f"{name}/{number}", chunk]
            room -= len(chunk)
    return list(batches)


def upload(client: Redis, name: str, data: bytes) -> tuple[dict[str, Any], Chunks]:
    """Write all but the last chunk to a key that expires unless a script adopts it.

    Returns that script's ``upload`` argument and the last chunk.
    """
    key = f"eot:upload:{new_id('upload')}"
    *earlier, last = split({name: data})
    with available():
        try:
            for batch in earlier:
                pipeline = client.pipeline()
                pipeline.hset(key, items=list(batch))
                pipeline.expire(key, _UPLOAD_SECONDS)
                pipeline.execute()
        except Exception:
            client.unlink(key)
            raise
    return {"key": key, "fields": sum(len(batch) // 2 for batch in earlier)}, last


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
