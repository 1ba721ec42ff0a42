"""Webhooks: where they may go, and the durable outbox that workers send them from."""

from eot_services.webhooks.outbox import Message, Outbox, enqueue, notify_job_end
from eot_services.webhooks.targets import Webhook, check_allowed

__all__ = ["Message", "Outbox", "Webhook", "check_allowed", "enqueue", "notify_job_end"]
