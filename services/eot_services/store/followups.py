"""Ended jobs that a batch, monitor or webhook has yet to take in."""

from eot_services.models import StoredJob
from eot_services.settings import Settings
from eot_services.store.connection import Actions, RedisClient, as_fields, micros
from eot_services.store.jobs import parse_job

FOLLOWUPS_CHANNEL = "eot:followups"


class Followups:
    """The queue of ended jobs whose hooks are yet to run. Any process may take from it."""

    def __init__(self, client: RedisClient, settings: Settings) -> None:
        self._redis = client
        self._lease = micros(settings.lease_seconds)
        self._run = Actions(client, "followups", when_full=True)

    def take(self) -> StoredJob | None:
        """An ended job with a context. It comes back after a lease unless it is completed."""
        reply = self._run("take", lease=self._lease)
        return None if reply is None else parse_job(reply[0].decode(), as_fields(reply[1]))

    def complete(self, job: StoredJob) -> None:
        self._run("complete", id=job.id)
