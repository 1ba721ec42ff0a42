"""Expiry, follow-ups to ended jobs, and workers' heartbeats."""

from redis import Redis

from eot_services.models import Job
from eot_services.settings import Settings
from eot_services.store.connection import Actions, as_fields, available, micros
from eot_services.store.jobs import parse_job

FOLLOWUPS_CHANNEL = "eot:followups"
_EXPIRY_BATCH = 200


class Upkeep:
    """Any number of processes may do all of this at once."""

    def __init__(self, client: Redis, settings: Settings) -> None:
        self._redis = client
        self._lease = micros(settings.lease_seconds)
        self._run = Actions(client, "upkeep", when_full=True)

    def expire(self) -> None:
        """Remove the jobs and datasets whose time has come."""
        while self._run("expire", limit=_EXPIRY_BATCH) == _EXPIRY_BATCH:
            pass

    def take_followup(self) -> Job | None:
        """An ended job with a context. It comes back after a lease unless it is completed."""
        reply = self._run("take_followup", lease=self._lease)
        return None if reply is None else parse_job(reply[0].decode(), as_fields(reply[1]))

    def complete_followup(self, job: Job) -> None:
        self._run("complete_followup", id=job.id)

    def beat(self, worker: str) -> None:
        """Count this worker as alive for one lease."""
        self._run("beat", worker=worker, lease=self._lease)

    def leave(self, worker: str) -> None:
        with available():
            self._redis.zrem("eot:workers", worker)
