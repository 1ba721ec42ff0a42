"""What a window's job carries, so that its entry in the history can be made from the job alone."""

from datetime import datetime

from eot_services.models import Idempotency, StoredJob
from eot_services.monitors.definition import Definition
from eotcore.codec import dumps, loads
from eotcore.result import Finding, Record


class WindowNote(Record):
    """The facts about a window that its job does not have by itself."""

    dataset: str
    """That of the monitor, which tells it from a deleted one that had the same id."""
    time: datetime | None
    rows: int
    mismatch: Finding | None = None
    """How the window's columns differ from the reference's, if its test leaves some out."""
    key_digest: str | None = None
    """The digest of the request's idempotency key, if it had one."""
    fingerprint: str | None = None


def window_context(
    definition: Definition,
    time: datetime | None,
    rows: int,
    idempotency: Idempotency | None = None,
    mismatch: Finding | None = None,
) -> dict[str, str]:
    """The context that makes a job a window of this monitor."""
    note = WindowNote(
        dataset=definition.dataset,
        time=time,
        rows=rows,
        mismatch=mismatch,
        key_digest=idempotency.digest if idempotency else None,
        fingerprint=idempotency.fingerprint if idempotency else None,
    )
    return {"monitor": definition.id, "window": dumps(note)}


def note_of(job: StoredJob) -> WindowNote:
    return loads(job.context["window"], WindowNote)
