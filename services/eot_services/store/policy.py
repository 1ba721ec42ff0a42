"""Settings as the scripts take them, and their refusals as errors."""

from typing import Any

from eot_services.errors import QuotaError, ServiceError, UnavailableError
from eot_services.settings import Settings
from eot_services.store.connection import Actions, micros

DURATION_BUCKETS = (0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 60, 300, 1800)


def ending(settings: Settings) -> dict[str, Any]:
    return {"retention": micros(settings.retention_seconds), "buckets": DURATION_BUCKETS}


def limits(settings: Settings) -> dict[str, int]:
    return {"jobs": settings.max_queued_jobs, "bytes": settings.max_stored_bytes}


def check_quota(run: Actions, settings: Settings, owner: str, jobs: int, size: int) -> None:
    if reason := run("over_quota", owner=owner, jobs=jobs, bytes=size, limits=limits(settings)):
        raise refusal(reason, settings)


def refusal(reason: bytes, settings: Settings) -> ServiceError:
    if reason == b"too_many_jobs":
        return QuotaError(
            f"A key may have {settings.max_queued_jobs:,} unfinished jobs (EOT_MAX_QUEUED_JOBS), "
            "and this request would pass that. Wait for some to end, or cancel them.",
            retry_after=2,
        )
    if reason == b"too_many_bytes":
        return QuotaError(
            f"A key may store {settings.max_stored_bytes:,} bytes (EOT_MAX_STORED_BYTES), and "
            "this request would pass that. Delete datasets or jobs, or send less.",
            retry_after=30,
        )
    if reason == b"table_gone":
        return UnavailableError("A dataset was deleted while this request was being read. Retry.")
    return UnavailableError("The store lost part of the data while receiving it. Send it again.")
