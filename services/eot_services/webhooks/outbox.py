"""Notices that wait in Redis until a worker has delivered them, or given up.

``eot:webhook:ID`` is a hash with one notice, and ``eot:webhooks`` orders them by due time. Taking
a notice only moves its due time past the attempt, so a worker's death loses nothing.
"""

import hashlib
import json
import time
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any

from redis.client import Pipeline

from eot_services.models import StoredJob
from eot_services.settings import Settings
from eot_services.store import Store, available
from eot_services.webhooks.targets import Webhook, check_allowed
from eotcore.codec import dumps, loads

_DUE = "eot:webhooks"
_LEASE_MARGIN_SECONDS = 5
_TAKE = """#!lua flags=allow-oom
local taken = {}
for _, id in ipairs(redis.call('ZRANGEBYSCORE', KEYS[1], '-inf', ARGV[1], 'LIMIT', 0, ARGV[3])) do
  local key = 'eot:webhook:' .. id
  local target, body = unpack(redis.call('HMGET', key, 'target', 'body'))
  if body then
    redis.call('ZADD', KEYS[1], ARGV[2], id)
    table.insert(taken, {id, target, body, redis.call('HINCRBY', key, 'attempts', 1)})
  else
    redis.call('ZREM', KEYS[1], id)
  end
end
return taken
"""


@dataclass(frozen=True)
class Delivery:
    id: str
    """The same in every attempt, so that a receiver can drop repeats."""
    target: Webhook
    body: bytes
    attempt: int
    """Counts from 1."""


def enqueue(
    transaction: Pipeline, target: Webhook, kind: str, about: str, data: dict[str, Any]
) -> None:
    """Add a notice in the transaction that makes it true. ``kind`` and ``about`` identify it."""
    delivery_id = "msg_" + hashlib.sha256(f"{kind} {about}".encode()).hexdigest()[:24]
    timestamp = datetime.now(UTC).isoformat().replace("+00:00", "Z")
    body = json.dumps({"type": kind, "timestamp": timestamp, "data": data})
    transaction.hsetnx(f"eot:webhook:{delivery_id}", "target", dumps(target))
    transaction.hsetnx(f"eot:webhook:{delivery_id}", "body", body)
    transaction.zadd(_DUE, {delivery_id: time.time()}, nx=True)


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
    with available(), store.redis.pipeline() as transaction:
        enqueue(transaction, target, f"test.{job.status}", job.id, job.model_dump(mode="json"))
        transaction.execute()


class Outbox:
    """The sending side."""

    def __init__(self, store: Store) -> None:
        self._redis = store.redis
        self._settings = store.settings
        self._take = store.redis.register_script(_TAKE)

    def take(self, count: int) -> list[Delivery]:
        """Up to ``count`` due notices, which no other worker gets during the attempt."""
        now = time.time()
        until = now + self._settings.webhook_timeout_seconds + _LEASE_MARGIN_SECONDS
        with available():
            taken = self._take(keys=[_DUE], args=[now, until, count])
        return [
            Delivery(delivery_id.decode(), loads(target, Webhook), body, attempt)
            for delivery_id, target, body, attempt in taken
        ]

    def remove(self, delivery: Delivery) -> None:
        with available():
            self._redis.unlink(f"eot:webhook:{delivery.id}")
            self._redis.zrem(_DUE, delivery.id)

    def retry(self, delivery: Delivery) -> float | None:
        """Schedule the next attempt and return the pause, or drop the notice after the last."""
        pauses = self._settings.webhook_retry_seconds
        if delivery.attempt > len(pauses):
            self.remove(delivery)
            return None
        pause = pauses[delivery.attempt - 1]
        with available():
            self._redis.zadd(_DUE, {delivery.id: time.time() + pause}, xx=True)
        return pause

    def pending(self) -> int:
        with available():
            return self._redis.zcard(_DUE)
