"""Idempotency keys: a repeated request finds what the first one made."""

import hashlib
from typing import BinaryIO

from eot_services.errors import IdempotencyError
from eot_services.models import Idempotency, new_id


def idempotency_of(key: str | None, path: str, *content: bytes | BinaryIO) -> Idempotency | None:
    """A key counts for one path, and stands for exactly these bytes."""
    if key is None:
        return None
    digests = b"".join(map(_digest, content))
    return Idempotency(key=f"{path}\n{key}", fingerprint=hashlib.sha256(digests).hexdigest())


def _digest(content: bytes | BinaryIO) -> bytes:
    if isinstance(content, bytes):
        return hashlib.sha256(content).digest()
    digest = hashlib.sha256()
    content.seek(0)
    while chunk := content.read(2**20):
        digest.update(chunk)
    return digest.digest()


def id_for(kind: str, owner: str, idempotency: Idempotency | None) -> str:
    """The same id for the same key, so that concurrent repeats meet at one record."""
    if idempotency is None:
        return new_id(kind)
    return f"{kind}_{hashlib.sha256(f'{owner} {idempotency.key}'.encode()).hexdigest()[:24]}"


def fingerprint_of(idempotency: Idempotency | None) -> str | None:
    return idempotency.fingerprint if idempotency else None


def check_same(stored: str | None, idempotency: Idempotency | None) -> None:
    """Refuse a key that first came with another request."""
    if stored != fingerprint_of(idempotency):
        raise IdempotencyError
