"""Jobs as workers see them: tasks, each claimed under a lease and committed at most once.

A small job is the single task ``whole``. A large one is ``fit``, then ``shard-0`` ... in any
order, then ``summary``. A fit of many rows has rounds in between: for round 1, ``chunk-1-0`` ... in
any order and then ``fit-1``, which stores the next round or the fit.
"""

import logging
import secrets
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from eot_services.broker import Broker
from eot_services.errors import NotFoundError
from eot_services.models import JobError, Lane, StoredJob
from eot_services.settings import Settings
from eot_services.store import blobs, policy
from eot_services.store.connection import Actions, RedisClient, available, micros
from eot_services.store.drafts import shard_sizes
from eot_services.store.jobs import parse_job
from eot_services.store.transaction import Transaction
from eotcore import Round
from eotcore.codec import dumps

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class ClaimedTask:
    """A task that one worker holds, for as long as its token is the lease's."""

    job: str
    name: str
    lane: Lane
    token: str
    created: int
    """When the job was accepted, which tells it from a deleted one with the same id."""
    job_blocks: int
    stride: int

    @property
    def kind(self) -> str:
        return self.name.partition("-")[0]

    @property
    def numbers(self) -> list[int]:
        """Those in its name."""
        return list(map(int, self.name.split("-")[1:]))

    @property
    def blocks(self) -> range:
        """The blocks of a shard."""
        start = self.numbers[0] * self.stride
        return range(start, min(start + self.stride, self.job_blocks))

    @property
    def output_key(self) -> str:
        return f"eot:job:{self.job}:output"

    @property
    def lease(self) -> dict[str, str]:
        return {"job": self.job, "task": self.name, "token": self.token}


class Tasks:
    """Each commit returns whether it counted. It does not once the lease is lost."""

    def __init__(self, client: RedisClient, broker: Broker, settings: Settings) -> None:
        self._redis = client
        self._broker = broker
        self._settings = settings
        self._lease = micros(settings.lease_seconds)
        self._run = Actions(client, "tasks", when_full=True)

    def claim(self, lanes: Sequence[Lane]) -> ClaimedTask | None:
        """The next task of the first lane that has one."""
        token = secrets.token_hex(8)
        reply = self._run("claim", lanes=lanes, token=token, lease=self._lease)
        if reply is None:
            return None
        job, name, lane, created, blocks, stride = (part.decode() for part in reply)
        return ClaimedTask(job, name, lane, token, int(created), int(blocks), int(stride))

    def holds(self, task: ClaimedTask) -> bool:
        """False once the job has ended or the task has been taken back."""
        with available():
            token = self._redis.hget(f"eot:job:{task.job}:leases", task.name)
        return token == task.token.encode()

    def renew(self, task: ClaimedTask) -> bool:
        return bool(self._run("renew", held=task.lease, lease=self._lease))

    def move_to_large(self, task: ClaimedTask) -> None:
        """Give up a small job that has proved not to be, for a general worker to start again."""
        if self._run("move_to_large", held=task.lease):
            log.info("job outran its estimate", extra={"job": task.job})
            self._broker.wake("large", task.job)

    def postpone(self, task: ClaimedTask, *, counted: bool) -> float | None:
        """Give a task back, to be offered again after a lease's length, and return that delay.

        Each ``counted`` try doubles the delay. After the last that the settings allow, the task
        stays with its worker and this returns None, as it does if the lease is lost.
        """
        most = self._settings.max_attempts if counted else None
        delay: int | None = self._run(
            "postpone", held=task.lease, delay=self._lease, max_attempts=most
        )
        return None if delay is None else delay / 1e6

    def read(self, task: ClaimedTask, name: str) -> bytearray | None:
        """The job's input, or what an earlier task committed, if it is there."""
        return blobs.read(self._redis, f"eot:job:{task.job}:work", name)

    def job(self, task: ClaimedTask) -> StoredJob:
        with available():
            fields: Any = self._redis.hgetall(f"eot:job:{task.job}")
        if not fields:
            raise NotFoundError("job")
        return parse_job(task.job, fields)

    def report_progress(self, task: ClaimedTask, share: float) -> None:
        """Say how much of a job of one task is done."""
        self._run("report_progress", held=task.lease, share=share)

    def write_output(self, task: ClaimedTask, output: Mapping[str, bytes]) -> bool:
        """Store what is to be kept with the job, ahead of :meth:`succeed_with`."""
        loads = blobs.split({task.output_key: output})
        return all(self._run("write", chunks, held=task.lease) for chunks in loads)

    def held_with(self, transaction: Transaction, task: ClaimedTask) -> bool:
        """Whether the task is still this worker's. The transaction depends on that."""
        token = transaction.read("HGET", f"eot:job:{task.job}:leases", task.name)
        return bool(token == task.token.encode())

    def succeed_with(self, transaction: Transaction, task: ClaimedTask, size: int = 0) -> None:
        """End the job as a part of this transaction. ``size`` is that of its output."""
        transaction.step("succeed", job=task.job, bytes=size, policy=policy.ending(self._settings))

    def park_with(self, transaction: Transaction, task: ClaimedTask) -> None:
        """Set the task aside until another transaction unparks it."""
        transaction.step("park", job=task.job, task=task.name)

    def unpark_with(self, transaction: Transaction, job_id: str) -> None:
        """Offer the job's parked task again, if it has one."""
        transaction.step("unpark", job=job_id)

    def commit_round(self, task: ClaimedTask, at: Round, packed: bytes) -> bool:
        layout = {"number": at.number, "chunks": at.chunks, "start": at.start, "end": at.end}
        return self._commit(task, "work", {f"round-{at.number}": packed}, round=layout)

    def commit_share(self, task: ClaimedTask, share: bytes) -> bool:
        return self._commit(task, "work", {task.name.replace("chunk", "round"): share})

    def commit_fit(self, task: ClaimedTask, fit: bytes, blocks: Sequence[int]) -> bool:
        """``blocks`` are their sizes: the release that accepted the job may have cut others."""
        shards = shard_sizes(blocks, task.stride)
        layout = {"shard_sizes": shards, "blocks": len(blocks), "total": sum(blocks)}
        return self._commit(task, "work", {"fit": fit}, **layout)

    def commit_shard(self, task: ClaimedTask, blocks: Mapping[int, bytes]) -> bool:
        named = {f"block-{index}": block for index, block in blocks.items()}
        return self._commit(task, "work", named)

    def commit_result(self, task: ClaimedTask, result: str, **output: bytes) -> bool:
        """``output`` is what is kept beside the result, and read only when it is asked for."""
        size = len(result) + sum(map(len, output.values()))
        return self._commit(task, "output", output, result=result, bytes=size)

    def commit_failure(self, task: ClaimedTask, error: JobError) -> bool:
        return self._commit(task, "output", {}, error=dumps(error))

    def reclaim(self) -> None:
        """Offer again each task whose delay is over or whose lease has lapsed.

        A job fails once one of its tasks has lost too many workers.
        """
        for job, lane in self._run("resume"):
            self._broker.wake(lane.decode(), job.decode())
        most = self._settings.max_attempts
        error = JobError(
            code="worker_lost",
            message=f"A worker died or hung on each of {most} attempts at this job, most likely "
            "for lack of memory. Send fewer rows or columns, lower reference_points, or give "
            "the workers more memory.",
        )
        lapsed = self._run(
            "reclaim",
            max_attempts=most,
            error=dumps(error),
            policy=policy.ending(self._settings),
        )
        for job, name, lane, attempts in lapsed:
            about = {"job": job.decode(), "task": name.decode(), "attempts": attempts}
            if attempts >= most:
                log.error("job failed", extra={**about, "code": error.code})
            else:
                log.warning("lease lapsed", extra=about)
                self._broker.wake(lane.decode(), job.decode())

    def _commit(
        self, task: ClaimedTask, part: str, data: Mapping[str, bytes], **outcome: Any
    ) -> bool:
        *earlier, last = blobs.split({f"eot:job:{task.job}:{part}": data})
        for chunks in earlier:
            if not self._run("write", chunks, held=task.lease):
                return False
        ending = policy.ending(self._settings)
        offered: int = self._run("commit", last, held=task.lease, policy=ending, **outcome)
        if offered > 1:  # This worker takes one itself, and has the fit in memory.
            self._broker.wake(task.lane, task.job, offered - 1)
        return offered >= 0
