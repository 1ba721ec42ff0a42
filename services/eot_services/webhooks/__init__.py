"""Webhooks: where they may go, and the durable outbox that workers send them from."""

from eot_services.webhooks.outbox import Attempt, Outbox, enqueue, notify_job_end, webhook_context
from eot_services.webhooks.targets import Webhook, check_allowed

__all__ = [
    "Attempt",
    "Outbox",
    "Webhook",
    "check_allowed",
    "enqueue",
    "notify_job_end",
    "webhook_context",
]
