"""Stored batches.

``eot:batch:ID`` is a hash of the header, the labels, and each ended test under its index.
``eot:batches:KEY`` orders a key's batches by age, and ``eot:batch-expiry`` finished ones by expiry.

A batch is opened, its jobs are submitted one by one, and it is sealed. Until then it is hidden and
has a time to live, but already takes in the jobs that end. Whichever comes last, the seal or a
job's end, finishes it.
"""

import json
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from typing import Any

from redis.client import Pipeline

from eot_services.batches.correction import show
from eot_services.batches.models import Batch, Ending, StoredBatch
from eot_services.errors import NotFoundError
from eot_services.models import Page, StoredJob
from eot_services.outcomes import outcome_of
from eot_services.store import CHANGES_CHANNEL, Store, available, paging
from eot_services.store.connection import is_id, micros
from eot_services.webhooks import enqueue
from eotcore.codec import dumps, loads

_EXPIRY = "eot:batch-expiry"
_UNSEALED_SECONDS = 86_400
_OTHER_FIELDS = 2  # header, labels


@dataclass(frozen=True)
class _Stored:
    header: StoredBatch
    labels: list[str | None]
    endings: dict[int, Ending]

    @property
    def pending(self) -> list[int]:
        return [index for index in range(self.header.total) if index not in self.endings]


def _key(batch_id: str) -> str:
    return f"eot:batch:{batch_id if is_id(batch_id) else ''}"


def _header(owner: str, stored: Any) -> StoredBatch:
    header = loads(stored, StoredBatch) if stored else None
    if header is None or header.owner != owner:
        raise NotFoundError("batch")
    return header


def _read(client: Any, owner: str, batch_id: str) -> _Stored:
    with available():
        fields = client.hgetall(_key(batch_id))
    header = _header(owner, fields.pop(b"header", None))
    labels = json.loads(fields.pop(b"labels"))
    endings = {int(index): loads(ending, Ending) for index, ending in fields.items()}
    return _Stored(header, labels, endings)


def _ending(job: StoredJob) -> Ending:
    settings = job.result.settings if job.result else None
    drawn = settings is not None and settings.calibration != "spectral"
    resolution = 1 / (settings.replicates + 1) if settings and drawn else 0
    return Ending(outcome=outcome_of(job), submitted=True, resolution=resolution)


def record_item(store: Store, job: StoredJob) -> None:
    """The job-end hook."""
    if "batch" not in job.context:
        return
    records, index = BatchRecords(store), int(job.context["item"])
    with suppress(NotFoundError):
        header = records.header(job.owner, job.context["batch"])
        if header.job_id(index) == job.id:
            records.record(header, {index: _ending(job)})


def forget_expired(store: Store) -> None:
    """Take expired batches off their owners' lists. Redis itself drops their records."""
    with available():
        due: Any = store.redis.zrangebyscore(_EXPIRY, "-inf", time.time(), 0, 1000)
        for entry in due:
            owner, batch_id = entry.decode().split()
            store.redis.zrem(f"eot:batches:{owner}", batch_id)
            store.redis.zrem(_EXPIRY, entry)


class BatchRecords:
    """Every method treats another owner's batch as absent."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self._redis = store.redis

    def open(self, header: StoredBatch, labels: Sequence[str | None]) -> StoredBatch:
        """Begin a batch, unless one with its id is there. Returns the stored header."""
        key = _key(header.id)

        def create(transaction: Pipeline) -> None:
            if not transaction.exists(key):
                transaction.multi()
                transaction.hset(key, "header", dumps(header))
                transaction.hset(key, "labels", json.dumps(list(labels)))
                transaction.expire(key, _UNSEALED_SECONDS)

        with available():
            self._redis.transaction(create, key)
        return self.header(header.owner, header.id)

    def header(self, owner: str, batch_id: str) -> StoredBatch:
        with available():
            return _header(owner, self._redis.hget(_key(batch_id), "header"))

    def unsubmitted(self, header: StoredBatch) -> list[int]:
        """The tests that have neither a job nor an ending."""
        pending = _read(self._redis, header.owner, header.id).pending
        jobs = self._jobs(header, pending, results=False)
        return [index for index in pending if index not in jobs]

    def record(
        self, header: StoredBatch, endings: Mapping[int, Ending], *, seal: bool = False
    ) -> None:
        """Enter the endings that are new, and finish the batch if they are the last."""
        key = _key(header.id)

        def enter(transaction: Pipeline) -> None:
            current = _header(header.owner, transaction.hget(key, "header"))
            if current.nonce != header.nonce:
                raise NotFoundError("batch")
            if current.finished_at:
                return
            new = {i: e for i, e in endings.items() if not transaction.hexists(key, str(i))}
            complete = transaction.hlen(key) - _OTHER_FIELDS + len(new) == current.total
            finishing = complete and (seal or current.sealed)
            stored = _read(transaction, header.owner, header.id) if finishing else None
            transaction.multi()
            for index, ending in new.items():
                transaction.hset(key, str(index), dumps(ending))
            if seal and not current.sealed:
                current = self._seal(transaction, current)
            if stored:
                self._finish(transaction, _Stored(current, stored.labels, stored.endings | new))

        with available():
            self._redis.transaction(enter, key)

    def _seal(self, transaction: Pipeline, header: StoredBatch) -> StoredBatch:
        header = header.model_copy(update={"sealed": True})
        transaction.hset(_key(header.id), "header", dumps(header))
        transaction.persist(_key(header.id))
        transaction.zrem(_EXPIRY, f"{header.owner} {header.id}")
        age = micros(header.created_at.timestamp())
        transaction.zadd(f"eot:batches:{header.owner}", {header.id: age})
        return header

    def _finish(self, transaction: Pipeline, stored: _Stored) -> None:
        now = datetime.now(UTC)
        expires = now + timedelta(seconds=self._store.settings.retention_seconds)
        header = stored.header.model_copy(update={"finished_at": now, "expires_at": expires})
        transaction.hset(_key(header.id), "header", dumps(header))
        transaction.pexpireat(_key(header.id), expires)
        transaction.zadd(_EXPIRY, {f"{header.owner} {header.id}": expires.timestamp()})
        transaction.publish(CHANGES_CHANNEL, header.id)
        if header.webhook:
            data = show(header, stored.labels, stored.endings, {}).model_dump(mode="json")
            enqueue(transaction, header.webhook, "batch.finished", header.nonce, data)

    def get(self, owner: str, batch_id: str) -> Batch:
        """The batch, with the jobs that ended ahead of their hook taken in."""
        stored = self._sealed(owner, batch_id)
        jobs = self._jobs(stored.header, stored.pending, results=True)
        if ended := {index: _ending(job) for index, job in jobs.items() if job.ended}:
            self.record(stored.header, ended)
            stored = self._sealed(owner, batch_id)
        statuses = {index: job.status for index, job in jobs.items()}
        return show(stored.header, stored.labels, stored.endings, statuses)

    def page(self, owner: str, limit: int, cursor: str | None) -> Page[Batch]:
        """Newest first, without their items."""

        def load(batch_id: str) -> Batch | None:
            with suppress(NotFoundError):
                stored = self._sealed(owner, batch_id)
                batch = show(stored.header, stored.labels, stored.endings, {})
                return batch.model_copy(update={"items": []})
            return None

        items, cursor = paging.newest(
            self._redis,
            f"eot:batches:{owner}",
            lambda ids: [load(batch_id) for batch_id in ids],
            limit=limit,
            cursor=cursor,
        )
        return Page[Batch](items=items, next_cursor=cursor)

    def cancel(self, owner: str, batch_id: str) -> Batch:
        stored = self._sealed(owner, batch_id)
        for index in stored.pending:
            with suppress(NotFoundError):
                self._store.jobs.cancel(owner, stored.header.job_id(index))
        return self.get(owner, batch_id)

    def delete(self, owner: str, batch_id: str) -> None:
        """The record goes first, or deleting the jobs would finish the batch and announce it."""
        header = self.header(owner, batch_id)
        with available():
            self._redis.zrem(f"eot:batches:{owner}", batch_id)
            self._redis.zrem(_EXPIRY, f"{owner} {batch_id}")
            self._redis.unlink(_key(batch_id))
        self._store.announce(batch_id)
        for index in range(header.total):
            with suppress(NotFoundError):
                self._store.jobs.delete(owner, header.job_id(index))

    def _sealed(self, owner: str, batch_id: str) -> _Stored:
        stored = _read(self._redis, owner, batch_id)
        if not stored.header.sealed:
            raise NotFoundError("batch")
        return stored

    def _jobs(
        self, header: StoredBatch, indices: Sequence[int], *, results: bool
    ) -> dict[int, StoredJob]:
        ids = [header.job_id(index) for index in indices]
        jobs = self._store.jobs.get_many(header.owner, ids, results=results)
        return {index: job for index, job in zip(indices, jobs, strict=True) if job}
