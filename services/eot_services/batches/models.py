"""A batch as it is stored and as it is shown."""

import hashlib
from datetime import datetime
from typing import Literal

from eot_services.outcomes import Outcome
from eot_services.webhooks import Webhook
from eotcore.result import Notice, Record

Correction = Literal["holm", "bh"]


class Item(Outcome):
    """One test of a batch. Only `verdict` and `reject` follow the adjusted p-value."""

    index: int
    """Its place in the request's `tests`, from 0."""
    label: str | None
    job: str | None
    """Null if the test was refused; `error` says why."""
    adjusted_p_value: float | None = None
    """Null until the batch has finished."""
    reject: bool | None = None
    """Whether the adjusted p-value is at most the batch's `alpha`."""


class Counts(Record):
    total: int
    pending: int
    succeeded: int
    failed: int
    canceled: int


class Batch(Record):
    id: str
    status: Literal["running", "finished"]
    label: str | None
    correction: Correction
    alpha: float
    counts: Counts
    items: list[Item]
    """In the order of the request. Left empty in a list of batches."""
    warnings: list[Notice]
    created_at: datetime
    finished_at: datetime | None
    expires_at: datetime | None
    """When it will be removed. Set once it has finished."""


class StoredBatch(Record):
    """A stored batch without its items."""

    id: str
    owner: str
    nonce: str
    """Tells a batch from a deleted one that had the same id."""
    label: str | None
    correction: Correction
    alpha: float
    total: int
    webhook: Webhook | None
    fingerprint: str | None
    created_at: datetime
    counts: Counts | None = None
    """Format 1 kept neither this nor the warnings; they follow from the endings."""
    warnings: tuple[Notice, ...] = ()
    finished_at: datetime | None = None
    expires_at: datetime | None = None

    def job_id(self, index: int) -> str:
        """Follows from the index, so that the batch need not list its jobs."""
        return "job_" + hashlib.sha256(f"{self.nonce} {index}".encode()).hexdigest()[:24]

    def context(self, index: int) -> dict[str, str]:
        """The context that makes a job an item of this batch."""
        return {"batch": self.id, "item": str(index)}


class Ending(Record):
    """How one test ended."""

    outcome: Outcome
    submitted: bool
    resolution: float = 0
    """The smallest p-value that its replicates can give; 0 under spectral calibration."""
