"""Windows' idempotency keys. They outlast the jobs, so a window sent again never counts twice.

A monitor's hash maps a key's digest to its job's id and its request's fingerprint, and each job's
id back to the digest.
"""

from typing import Any

from redis import Redis

from eot_services.errors import IdempotencyError
from eot_services.models import Idempotency
from eot_services.monitors.context import WindowNote
from eot_services.monitors.models import Window
from eot_services.monitors.records import Keys, keys_of, load_windows
from eot_services.store import Transaction, available


def remember(transaction: Transaction, keys: Keys, job_id: str, note: WindowNote) -> None:
    if note.key_digest:
        entry = f"{job_id} {note.fingerprint}"
        transaction.write("HSET", keys.keys, note.key_digest, entry, job_id, note.key_digest)


def forget(transaction: Transaction, keys: Keys, job_id: str) -> None:
    """Free the key of a window that leaves the history, unless a later window has it by now."""
    if digest := transaction.read("HGET", keys.keys, job_id):
        transaction.write("HDEL", keys.keys, job_id)
        entry = transaction.read("HGET", keys.keys, digest.decode()) or b""
        if entry.decode().startswith(job_id):
            transaction.write("HDEL", keys.keys, digest.decode())


def earlier_window(client: Redis, monitor_id: str, idempotency: Idempotency) -> Window | None:
    """The window that this key made. One without a verdict counted for nothing, so it is not."""
    keys = keys_of(monitor_id)
    with available():
        entry: Any = client.hget(keys.keys, idempotency.digest)
        if entry is None:
            return None
        job_id, _, fingerprint = entry.decode().partition(" ")
        index: Any = client.hget(keys.jobs, job_id)
    windows = load_windows(client, monitor_id, [] if index is None else [int(index)])
    if not windows or windows[0].status in ("failed", "canceled"):
        return None
    if fingerprint != idempotency.fingerprint:
        raise IdempotencyError
    return windows[0]
