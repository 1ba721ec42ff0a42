"""Notices that wait in Redis until a worker has delivered them, or given up.

``eot:webhook:ID`` is a hash with one notice. Each key has a queue for each receiver,
``eot:webhooks:KEY:DIGEST``, which orders notices by due time, as ``eot:webhook-queues`` does the
queues. Taking a notice only moves its due time past the attempt, so a worker's death loses nothing.
"""

import hashlib
import json
import time
from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any

import httpx

from eot_services.models import StoredJob
from eot_services.settings import Settings
from eot_services.store import Store, Transaction
from eot_services.store.connection import Actions
from eot_services.webhooks.chat import chat_message
from eot_services.webhooks.targets import Webhook, check_allowed
from eotcore.codec import dumps, loads

_LEASE_MARGIN_SECONDS = 5
# One worker's attempts at once. A silent receiver holds only its own share, and so does a key.
_PER_RECEIVER = 16
_PER_KEY = 64
_IN_ALL = 512


@dataclass(frozen=True)
class Attempt:
    """One attempt at a notice."""

    id: str
    """The same in every attempt, so that a receiver can drop repeats."""
    queue: str
    target: Webhook
    body: bytes
    attempt: int
    """Counts from 1."""


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:24]


def enqueue(
    transaction: Transaction,
    owner: str,
    target: Webhook,
    kind: str,
    about: str,
    data: dict[str, Any],
) -> None:
    """Add a notice in the transaction that makes it true. ``kind`` and ``about`` identify it."""
    notice_id = "msg_" + _digest(f"{kind} {about}")
    queue = f"{owner}:{_digest(httpx.URL(target.url).netloc.decode())}"
    now = datetime.now(UTC)
    timestamp = now.isoformat().replace("+00:00", "Z")
    message: dict[str, Any] | None = {"type": kind, "timestamp": timestamp, "data": data}
    if target.format == "slack":
        message = chat_message(kind, data, target.service_url)
    if message is None:
        return
    body = json.dumps(message)
    transaction.write("HSETNX", f"eot:webhook:{notice_id}", "target", dumps(target))
    transaction.write("HSETNX", f"eot:webhook:{notice_id}", "body", body)
    transaction.write("ZADD", f"eot:webhooks:{queue}", "NX", now.timestamp(), notice_id)
    transaction.write("ZADD", "eot:webhook-queues", "LT", now.timestamp(), queue)


def webhook_context(webhook: Webhook | None, settings: Settings) -> dict[str, str]:
    """The context that has a job's end announced."""
    if webhook is None:
        return {}
    check_allowed(webhook, settings.webhook_hosts)
    return {"webhook": dumps(webhook)}


def notify_job_end(store: Store, job: StoredJob) -> None:
    """The job-end hook."""
    if "webhook" not in job.context:
        return
    target = loads(job.context["webhook"], Webhook)
    data = job.model_dump(mode="json")
    kind = f"test.{job.status}"
    store.transact(lambda transaction: enqueue(transaction, job.owner, target, kind, job.id, data))


class Outbox:
    """Hands out the notices that are due, and records how each attempt went."""

    def __init__(self, store: Store) -> None:
        self._settings = store.settings
        self._run = Actions(store.redis, "webhooks", when_full=True)

    def take(self, under_way: Collection[Attempt] = ()) -> list[Attempt]:
        """The due notices that there is room for. No other worker gets one during its attempt."""
        queues = [delivery.queue for delivery in under_way]
        now = time.time()
        taken = self._run(
            "take",
            now=now,
            lapse=now + self._settings.webhook_timeout_seconds + _LEASE_MARGIN_SECONDS,
            busy=Counter(queues + [queue.partition(":")[0] for queue in queues]),
            room=_IN_ALL - len(queues),
            per_owner=_PER_KEY,
            per_queue=_PER_RECEIVER,
        )
        return [
            Attempt(notice_id.decode(), queue.decode(), loads(target, Webhook), body, attempt)
            for notice_id, queue, target, body, attempt in taken
        ]

    def remove(self, delivery: Attempt) -> None:
        self._run("remove", id=delivery.id, queue=delivery.queue)

    def retry(self, delivery: Attempt) -> float | None:
        """Schedule the next attempt and return the pause, or drop the notice after the last."""
        pauses = self._settings.webhook_retry_seconds
        if delivery.attempt > len(pauses):
            self.remove(delivery)
            return None
        pause = pauses[delivery.attempt - 1]
        self._run("retry", id=delivery.id, queue=delivery.queue, due=time.time() + pause)
        return pause

    def pending(self) -> int:
        return int(self._run("pending"))
