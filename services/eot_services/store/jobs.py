"""Jobs as their owner sees them."""

import json
import logging
from collections.abc import Mapping, Sequence
from datetime import datetime
from typing import TypeVar

from eot_services.broker import Broker
from eot_services.errors import ConflictError, IdempotencyError, NotFoundError, UnavailableError
from eot_services.models import LANES, Idempotency, JobError, Page, Status, StoredJob, TypicalRows
from eot_services.raw_problem import RawProblem
from eot_services.settings import Settings
from eot_services.store import blobs, paging, policy
from eot_services.store.connection import (
    Actions,
    Fields,
    RedisClient,
    as_fields,
    available,
    format_of,
    is_id,
    micros,
    moment,
)
from eot_services.store.drafts import Draft, draft
from eot_services.store.transaction import Transaction
from eotcore import Figures, MapField, Problem, Result, unpack
from eotcore.codec import loads
from eotcore.formats import from_document

log = logging.getLogger(__name__)

T = TypeVar("T")

_WITHOUT_RESULT = (
    b"format owner removed status label context fitted done total shards retries "
    b"created started finished expires error"
).split()


def _fit_done(fields: Fields) -> float:
    """A job that ran as one task, or in format 1, has no record of it."""
    if fields[b"status"] == b"succeeded":
        return 1.0
    return round(float(fields.get(b"fitted", int(fields[b"done"]) > 0)), 4)


def parse_job(job_id: str, fields: Fields) -> StoredJob:
    result = fields.get(b"result")
    error = fields.get(b"error")
    return from_document(
        {
            "id": job_id,
            "owner": fields[b"owner"],
            "status": fields[b"status"].decode(),
            "label": json.loads(fields.get(b"label", b"null")),
            "context": json.loads(fields.get(b"context", b"{}")),
            "progress": {
                "fit_done": _fit_done(fields),
                "replicates_done": int(fields[b"done"]),
                "replicates_total": int(fields[b"total"]),
                "shards": int(fields[b"shards"]),
            },
            "retries": int(fields[b"retries"]),
            "created_at": moment(fields[b"created"]),
            "started_at": moment(fields.get(b"started")),
            "finished_at": moment(fields.get(b"finished")),
            "expires_at": moment(fields.get(b"expires")),
            "result": result and loads(result, Result),
            "summary": fields.get(b"summary"),
            "error": error and loads(error, JobError),
        },
        StoredJob,
        format_of(fields),
    )


def _visible(owner: str, fields: Fields) -> bool:
    return fields.get(b"owner") == owner.encode() and b"removed" not in fields


def _idempotency_key(owner: str, idempotency: Idempotency) -> str:
    return f"eot:idempotency:{owner}:{idempotency.digest}"


class Jobs:
    """Every method takes the owner, and treats another owner's job as absent."""

    def __init__(self, client: RedisClient, broker: Broker, settings: Settings) -> None:
        self._redis = client
        self._broker = broker
        self._settings = settings
        self._uploader = blobs.Uploader(client)
        self._admit = Actions(client, "jobs", when_full=False)
        self._free = Actions(client, "jobs", when_full=True)

    def submit(
        self,
        owner: str,
        problem: Problem,
        raw: RawProblem | None = None,
        *,
        label: str | None = None,
        context: Mapping[str, str] | None = None,
        idempotency: Idempotency | None = None,
    ) -> tuple[StoredJob, bool]:
        """Store a job and wake a worker. Returns it, and whether this call created it."""
        job = draft(self._settings, problem, raw, label=label, context=context)
        return self.submit_draft(owner, job, idempotency)

    def submit_draft(
        self, owner: str, job: Draft, idempotency: Idempotency | None
    ) -> tuple[StoredJob, bool]:
        transaction = Transaction(self._redis)
        if idempotency:
            key = _idempotency_key(owner, idempotency)
            fingerprint = idempotency.fingerprint
            transaction.expect(None, "GET", key)
            transaction.write("SET", key, job.id)
            transaction.write(
                "HSET", f"eot:job:{job.id}", "idempotency", key, "fingerprint", fingerprint
            )
        if stored := self.submit_all(owner, [job], transaction):
            return parse_job(job.id, stored), True
        if idempotency and (earlier := self.replay(owner, idempotency)):
            return earlier, False
        raise UnavailableError("An earlier job with this key has just been deleted. Retry.")

    def submit_all(self, owner: str, jobs: Sequence[Draft], transaction: Transaction) -> Fields:
        """Store all the jobs with the transaction's writes, or nothing at all.

        Returns the first job's hash, which is empty if the transaction no longer held.
        """
        with self._uploader.sending([job.input for job in jobs]) as (upload, last):
            outcome, first = self._admit(
                "submit",
                last,
                owner=owner,
                jobs=[job.argument for job in jobs],
                upload=upload,
                transaction=transaction.argument,
                limits=policy.limits(self._settings),
            )
        if outcome == b"overtaken":
            return {}
        if outcome != b"created":
            raise policy.refusal(outcome, self._settings)
        for lane in LANES:
            if ids := [job.id for job in jobs if job.lane == lane]:
                self._broker.wake(lane, ids[0], len(ids))
        for job in jobs:
            log.info("job accepted", extra={"job": job.id, "owner": owner, "lane": job.lane})
        return as_fields(first)

    def replay(self, owner: str, idempotency: Idempotency) -> StoredJob | None:
        """The job that this key made before, if it is still there."""
        with available():
            job_id = self._redis.get(_idempotency_key(owner, idempotency))
        if not isinstance(job_id, bytes):
            return None
        (fields,) = self._load([job_id.decode()], results=True)
        if not _visible(owner, fields):
            return None
        if fields.get(b"fingerprint") != idempotency.fingerprint.encode():
            raise IdempotencyError
        return parse_job(job_id.decode(), fields)

    def restore(
        self,
        owner: str,
        job_id: str,
        created_at: datetime,
        label: str | None,
        context: Mapping[str, str],
    ) -> StoredJob:
        """The record of a job that succeeded, made again without its result if it is gone."""
        stored = self._free(
            "restore",
            id=job_id,
            owner=owner,
            created=str(micros(created_at.timestamp())),
            label=json.dumps(label),
            context=json.dumps(dict(context)),
            retention=micros(self._settings.retention_seconds),
        )
        return parse_job(job_id, as_fields(stored))

    def get(self, owner: str, job_id: str) -> StoredJob:
        (job,) = self.get_many(owner, [job_id])
        if job is None:
            raise NotFoundError("job")
        return job

    def get_many(
        self, owner: str, ids: Sequence[str], *, results: bool = True
    ) -> list[StoredJob | None]:
        return [
            parse_job(job_id, fields) if _visible(owner, fields) else None
            for job_id, fields in zip(ids, self._load(ids, results=results), strict=True)
        ]

    def page(
        self,
        owner: str,
        *,
        limit: int = 50,
        cursor: str | None = None,
        status: Status | None = None,
        results: bool = False,
        monitors: bool = True,
    ) -> Page[StoredJob]:
        """Newest first. Without ``monitors``, their windows and learning jobs are left out."""

        def load(ids: list[str]) -> list[StoredJob | None]:
            jobs = self.get_many(owner, ids, results=results)
            return [job if job and status in (None, job.status) else None for job in jobs]

        index = f"eot:status:{owner}:{status}" if status else f"eot:jobs:{owner}"
        if not monitors:
            index = f"eot:tests:{owner}"
        items, cursor = paging.newest(self._redis, index, load, limit=limit, cursor=cursor)
        return Page[StoredJob](items=items, next_cursor=cursor)

    def cancel(self, owner: str, job_id: str) -> StoredJob:
        """End the job now. One that has ended already is returned as it is."""
        return self._cancel(owner, job_id, remove=False)

    def cancel_with(self, transaction: Transaction, job_id: str) -> None:
        """End the job as a part of this transaction, unless it has ended."""
        transaction.step("cancel", job=job_id, policy=policy.ending(self._settings))

    def delete(self, owner: str, job_id: str) -> None:
        """Cancel the job and remove it."""
        self._cancel(owner, job_id, remove=True)

    def field(self, owner: str, job_id: str) -> MapField:
        return self._output(owner, job_id, "field", MapField)

    def figures(self, owner: str, job_id: str) -> Figures:
        return self._output(owner, job_id, "figures", Figures)

    def rows(self, owner: str, job_id: str) -> TypicalRows:
        return self._output(owner, job_id, "rows", TypicalRows)

    def kept(self, owner: str, job_id: str, name: str) -> bytearray | None:
        """The packed output of this name, if the job is still there and has one."""
        (job,) = self.get_many(owner, [job_id], results=False)
        return blobs.read(self._redis, f"eot:job:{job_id}:output", name) if job else None

    def _load(self, ids: Sequence[str], *, results: bool) -> list[Fields]:
        names = [*_WITHOUT_RESULT, b"fingerprint", *([b"result", b"summary"] if results else [])]
        pipeline = self._redis.pipeline(transaction=False)
        for job_id in ids:
            pipeline.hmget(f"eot:job:{job_id if is_id(job_id) else ''}", names)
        with available():
            replies = pipeline.execute()
        return [
            {name: value for name, value in zip(names, reply, strict=True) if value is not None}
            for reply in replies
        ]

    def _cancel(self, owner: str, job_id: str, *, remove: bool) -> StoredJob:
        stored = is_id(job_id) and self._free(
            "cancel", id=job_id, owner=owner, remove=remove, policy=policy.ending(self._settings)
        )
        if not stored:
            raise NotFoundError("job")
        log.info("job deleted" if remove else "job cancel requested", extra={"job": job_id})
        return parse_job(job_id, as_fields(stored))

    def _output(self, owner: str, job_id: str, name: str, kind: type[T]) -> T:
        (job,) = self.get_many(owner, [job_id], results=False)
        if job and not job.ended:
            message = f"The job is still {job.status}. Ask again when it has succeeded."
            raise ConflictError(message, code="not_finished")
        if job and job.status != "succeeded":
            raise ConflictError(f"The job has no result: it is {job.status}.", code="no_result")
        data = job and blobs.read(self._redis, f"eot:job:{job_id}:output", name)
        if not data:
            if (result := self.get(owner, job_id).result) is None:
                message = f"The job is a monitor's, and kept no {name}. See the monitor's history."
                raise ConflictError(message, code="no_result")
            version = result.settings.version
            message = f"Version {version} ran this job, and kept no {name}. Run the test again."
            raise ConflictError(message, code="not_kept")
        return unpack(data, kind)
