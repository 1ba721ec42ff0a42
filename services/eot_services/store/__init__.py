"""The Redis store, which holds the truth about every job.

All keys start with ``eot:``.

=============================  ==========================================================
``meta``, ``metrics``          hashes: the format version and the files' folder; counters
``job:ID``                     hash: the job, with its result once there is one
``job:ID:work``, ``:output``   blobs: input, fit and blocks until it ends; field, figures, rows
``job:ID:todo``, ``:leases``   list of claimable tasks; hash of claimed ones to their tokens
``dataset:ID``, ``table:ID``   a hash; the blob of its rows, with a count of the jobs on it
``files:writing``              sorted set: tables whose files are being written, by deadline
``files:unwanted``             sorted set: tables whose files are to be removed, by due time
``jobs:KEY``, ``datasets:KEY`` sorted sets: a key's resources by age
``tests:KEY``                  sorted set: those of its jobs that belong to no monitor
``status:KEY:STATUS``          sorted set: those of its jobs that have this status
``usage:KEY``                  hash: its unfinished jobs and stored bytes
``idempotency:KEY:DIGEST``     a job's id
``ready:LANE``, ``:LANE:KEY``  sorted sets: keys by turn; a key's jobs with claimable tasks
``leases``, ``workers``        sorted sets by deadline
``postponed``                  sorted set: tasks that wait for files, by due time
``followups``, ``expiry``      sorted sets by due time
``upload:ID:N``                a blob on its way in, with a time to live
``wake:LANE``                  Celery's queues
=============================  ==========================================================
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

from eot_services.broker import Broker
from eot_services.errors import NotFoundError, SetupError
from eot_services.settings import Settings
from eot_services.store import policy
from eot_services.store.connection import (
    Actions,
    as_fields,
    available,
    connect,
    micros,
)
from eot_services.store.datasets import Datasets
from eot_services.store.followups import Followups
from eot_services.store.jobs import Jobs
from eot_services.store.server_check import check_server
from eot_services.store.table_files import TableFiles
from eot_services.store.tasks import ClaimedTask, Tasks
from eot_services.store.transaction import Transaction
from eot_services.store.upgrade import upgrade

__all__ = ["CHANGES_CHANNEL", "ClaimedTask", "Store", "Transaction", "Vitals", "available"]

CHANGES_CHANNEL = "eot:changes"
_EXPIRY_BATCH = 200

T = TypeVar("T")


@dataclass(frozen=True)
class Vitals:
    """The store's counts, for readiness and metrics."""

    workers: int
    """Live worker processes, without those kept for small jobs."""
    leases: int
    postponed: int
    """Tasks that wait for the files of a large table."""
    followups: int
    unwanted: int
    """Tables whose files are yet to be removed."""
    counters: dict[str, int]


class Store:
    """The way to everything in Redis. It is thread-safe, blocks, and connects on first use."""

    def __init__(self, settings: Settings) -> None:
        if settings.redis_url is None:
            raise SetupError("Set EOT_REDIS_URL, or run `eot serve`, which brings its own server.")
        self.settings = settings
        self.url = settings.redis_url.get_secret_value()
        try:
            self.redis = connect(self.url)
        except ValueError:
            example = "redis://:password@host:6379/0"
            raise SetupError(f"EOT_REDIS_URL is malformed. Write it as {example}.") from None
        self.broker = Broker(self.url, self.redis)
        self.jobs = Jobs(self.redis, self.broker, settings)
        self.files = TableFiles(self.redis, settings)
        self.datasets = Datasets(self.redis, self.files, settings)
        self.tasks = Tasks(self.redis, self.broker, settings)
        self.followups = Followups(self.redis, settings)
        self._run = Actions(self.redis, "store", when_full=True)

    def open(self, *, files: bool = True) -> None:
        """Refuse a store that this release cannot use, and upgrade an earlier release's."""
        check_server(self.redis)
        upgrade(self.redis)
        if files:
            self.files.bind()

    def vitals(self) -> Vitals:
        workers, leases, postponed, followups, unwanted, counters = self._run("vitals")
        named = {name.decode(): int(value) for name, value in as_fields(counters).items()}
        return Vitals(workers, leases, postponed, followups, unwanted, named)

    def check_quota(self, owner: str, *, jobs: int = 0, size: int = 0) -> None:
        """Raise QuotaError now if so many more jobs and bytes would be refused."""
        policy.check_quota(self._run, self.settings, owner, jobs, size)

    def expire(self) -> None:
        """Remove the jobs and datasets whose time has come."""
        while self._run("expire", limit=_EXPIRY_BATCH) == _EXPIRY_BATCH:
            pass

    def beat(self, worker: str) -> None:
        """Count this worker as alive for one lease."""
        self._run("beat", worker=worker, lease=micros(self.settings.lease_seconds))

    def leave(self, worker: str) -> None:
        self._run("leave", worker=worker)

    def transact(self, change: Callable[[Transaction], T]) -> T:
        """Run ``change`` until its writes are applied, and return its value. Works when full."""
        while True:
            transaction = Transaction(self.redis)
            try:
                value = change(transaction)
            except NotFoundError:
                if transaction.overtaken():  # What it missed may have gone between two reads.
                    continue
                raise
            if transaction.empty:
                return value
            offered = self._run("transact", transaction=transaction.argument)
            if offered is not None:
                transaction.succeeded()
                for job, lane in offered:
                    self.broker.wake(lane.decode(), job.decode())
                return value

    def close(self) -> None:
        self.broker.close()
        self.redis.close()
