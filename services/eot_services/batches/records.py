"""Stored batches.

``eot:batch:ID`` is a hash of the header, the labels, and each ended test under its index.
``eot:batches:KEY`` orders a key's batches by age, and ``eot:batch-expiry`` finished ones by expiry.
A batch and all its jobs are stored in one step. The last test's end finishes it.
"""

import json
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from typing import Any

from eot_services.batches.correction import count, items_of, show, warnings_of
from eot_services.batches.models import Batch, Ending, StoredBatch
from eot_services.errors import NotFoundError
from eot_services.models import Page, StoredJob
from eot_services.outcomes import outcome_of
from eot_services.store import CHANGES_CHANNEL, Store, Transaction, available, paging
from eot_services.store.connection import is_id, micros
from eot_services.store.drafts import Draft
from eot_services.webhooks import enqueue
from eotcore.codec import dumps, loads

_EXPIRY = "eot:batch-expiry"


@dataclass(frozen=True)
class _Tests:
    labels: Sequence[str | None]
    endings: Mapping[int, Ending]

    @property
    def pending(self) -> list[int]:
        return [index for index in range(len(self.labels)) if index not in self.endings]


def _key(batch_id: str) -> str:
    return f"eot:batch:{batch_id if is_id(batch_id) else ''}"


def _header(owner: str, stored: Any) -> StoredBatch:
    header = loads(stored, StoredBatch) if stored else None
    if header is None or header.owner != owner:
        raise NotFoundError("batch")
    return header


def _ending(job: StoredJob) -> Ending:
    settings = job.result.settings if job.result else None
    drawn = settings is not None and settings.calibration != "spectral"
    resolution = 1 / (settings.replicates + 1) if settings and drawn else 0
    return Ending(outcome=outcome_of(job), submitted=True, resolution=resolution)


def _tallied(header: StoredBatch, tests: _Tests) -> StoredBatch:
    warnings = warnings_of(header, tests.endings) if header.finished_at else []
    counts = count(header.total, tests.endings.values())
    return header.model_copy(update={"counts": counts, "warnings": tuple(warnings)})


def record_item(store: Store, job: StoredJob) -> None:
    """The job-end hook."""
    if "batch" not in job.context:
        return
    records = BatchRecords(store)
    index = int(job.context["item"])
    with suppress(NotFoundError):
        header = records.header(job.owner, job.context["batch"])
        if header.job_id(index) == job.id:
            records.record(header, {index: _ending(job)})


def forget_expired(store: Store) -> None:
    """Take expired batches off their owners' lists. Redis itself drops their records."""

    def forget(transaction: Transaction) -> None:
        with available():
            due: Any = store.redis.zrangebyscore(_EXPIRY, "-inf", time.time(), 0, 1000)
        for entry in due:
            owner, batch_id = entry.decode().split()
            transaction.write("ZREM", f"eot:batches:{owner}", batch_id)
            transaction.write("ZREM", _EXPIRY, entry.decode())

    store.transact(forget)


class BatchRecords:
    """Stores and reads batches. Every method treats another owner's batch as absent."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self._redis = store.redis

    def add(
        self,
        header: StoredBatch,
        labels: Sequence[str | None],
        jobs: Sequence[Draft],
        refused: Mapping[int, Ending],
    ) -> None:
        """Store the batch with all its jobs, or nothing; nothing if one with its id is there."""
        transaction = Transaction(self._redis)
        tests = _Tests(labels, refused)
        if transaction.watch(_key(header.id)):
            return
        transaction.write("HSET", _key(header.id), "labels", json.dumps(list(labels)))
        transaction.write("ZREM", _EXPIRY, f"{header.owner} {header.id}")
        age = micros(header.created_at.timestamp())
        transaction.write("ZADD", f"eot:batches:{header.owner}", age, header.id)
        self._write(transaction, _tallied(header, tests), refused, None if jobs else tests)
        self._store.jobs.submit_all(header.owner, jobs, transaction)

    def header(self, owner: str, batch_id: str) -> StoredBatch:
        with available():
            return self._with_counts(_header(owner, self._redis.hget(_key(batch_id), "header")))

    def record(self, batch: StoredBatch, endings: Mapping[int, Ending]) -> None:
        """Enter the endings that are new, and finish the batch if they are the last."""

        def enter(transaction: Transaction) -> None:
            transaction.watch(_key(batch.id))
            header = self.header(batch.owner, batch.id)
            if header.nonce != batch.nonce:
                raise NotFoundError("batch")
            with available():
                known = self._redis.hmget(_key(batch.id), [str(index) for index in endings])
            new = {i: endings[i] for i, stored in zip(endings, known, strict=True) if not stored}
            if not new:
                return
            counts = count(header.total, new.values(), header.counts)
            complete = None
            if not counts.pending:
                _, tests = self._read(batch.owner, batch.id)
                complete = _Tests(tests.labels, {**tests.endings, **new})
            self._write(transaction, header.model_copy(update={"counts": counts}), new, complete)

        self._store.transact(enter)

    def get(self, owner: str, batch_id: str) -> Batch:
        """The batch, with the jobs that ended ahead of their hook taken in."""
        header, tests = self._read(owner, batch_id)
        pending = tests.pending
        found = self._store.jobs.get_many(owner, [header.job_id(index) for index in pending])
        jobs = {index: job for index, job in zip(pending, found, strict=True) if job}
        if ended := {index: _ending(job) for index, job in jobs.items() if job.ended}:
            self.record(header, ended)
            header, tests = self._read(owner, batch_id)
        statuses = {index: job.status for index, job in jobs.items()}
        return show(header, items_of(header, tests.labels, tests.endings, statuses))

    def page(self, owner: str, limit: int, cursor: str | None) -> Page[Batch]:
        """Newest first, without their items."""

        def load(batch_id: str) -> Batch | None:
            with suppress(NotFoundError):
                return show(self.header(owner, batch_id), [])
            return None

        items, cursor = paging.newest(
            self._redis,
            f"eot:batches:{owner}",
            lambda ids: [load(batch_id) for batch_id in ids],
            limit=limit,
            cursor=cursor,
        )
        return Page[Batch](items=items, next_cursor=cursor)

    def unfinished(self, owner: str, batch_id: str) -> list[str]:
        """The jobs of the tests that have no ending yet."""
        header, tests = self._read(owner, batch_id)
        return [header.job_id(index) for index in tests.pending]

    def delete(self, header: StoredBatch) -> None:
        def remove(transaction: Transaction) -> None:
            transaction.write("ZREM", f"eot:batches:{header.owner}", header.id)
            transaction.write("ZREM", _EXPIRY, f"{header.owner} {header.id}")
            transaction.write("UNLINK", _key(header.id))
            transaction.write("PUBLISH", CHANGES_CHANNEL, header.id)

        self._store.transact(remove)

    def _read(self, owner: str, batch_id: str) -> tuple[StoredBatch, _Tests]:
        with available():
            fields: Any = self._redis.hgetall(_key(batch_id))
        header = _header(owner, fields.get(b"header"))
        endings = {int(name): loads(fields[name], Ending) for name in fields if name.isdigit()}
        tests = _Tests(json.loads(fields[b"labels"]), endings)
        return header if header.counts else _tallied(header, tests), tests

    def _with_counts(self, header: StoredBatch) -> StoredBatch:
        return header if header.counts else self._read(header.owner, header.id)[0]

    def _write(
        self,
        transaction: Transaction,
        header: StoredBatch,
        new: Mapping[int, Ending],
        complete: _Tests | None,
    ) -> None:
        """``complete`` is all the tests, if these endings are the last."""
        for index, ending in new.items():
            transaction.write("HSET", _key(header.id), index, dumps(ending))
        if complete:
            header = self._finish(transaction, header, complete)
        transaction.write("HSET", _key(header.id), "header", dumps(header))
        if header.expires_at:
            transaction.write(
                "PEXPIREAT", _key(header.id), int(header.expires_at.timestamp() * 1e3)
            )

    def _finish(self, transaction: Transaction, header: StoredBatch, tests: _Tests) -> StoredBatch:
        now = datetime.now(UTC)
        expires = now + timedelta(seconds=self._store.settings.retention_seconds)
        header = header.model_copy(update={"finished_at": now, "expires_at": expires})
        header = _tallied(header, tests)
        transaction.write("ZADD", _EXPIRY, expires.timestamp(), f"{header.owner} {header.id}")
        transaction.write("PUBLISH", CHANGES_CHANNEL, header.id)
        if header.webhook:
            batch = show(header, items_of(header, tests.labels, tests.endings, {}))
            data = batch.model_dump(mode="json")
            enqueue(transaction, header.owner, header.webhook, "batch.finished", header.nonce, data)
        return header
