"""Jobs and datasets as the store returns them."""

import hashlib
import secrets
from dataclasses import dataclass
from datetime import datetime
from typing import Any, Generic, Literal, TypeVar

from pydantic import Field

from eotcore.result import Record, Result, SampleRows

Status = Literal["queued", "running", "succeeded", "failed", "canceled"]
Lane = Literal["small", "large"]
LANES: tuple[Lane, ...] = ("small", "large")

T = TypeVar("T")


def new_id(kind: str) -> str:
    """An unguessable id that says what it names."""
    return f"{kind}_{secrets.token_hex(12)}"


class Progress(Record):
    replicates_done: int
    replicates_total: int
    shards: int
    """The tasks that the replicates are spread over."""
    fit_done: float = 0.0
    """Roughly, the share of the fit, or of a monitor's learning, that is done."""


class JobError(Record):
    """Why a job has no verdict."""

    code: str
    message: str
    sample: str | None = None
    """Where the data or an option is at fault, this and the next three say which."""
    row: int | None = None
    column: str | None = None
    option: str | None = None


class StoredJob(Record):
    """One test, from acceptance to its result."""

    id: str
    status: Status
    label: str | None
    progress: Progress
    retries: int
    """Tasks run again because their worker was lost."""
    created_at: datetime
    started_at: datetime | None
    finished_at: datetime | None
    expires_at: datetime | None
    """When it will be removed. Set once it has ended."""
    result: Result | None
    error: JobError | None
    summary: str | None = Field(default=None, exclude=True, repr=False)
    """Format 2 only: in place of a result, the packed summary of a window yet to be judged."""
    owner: str = Field(exclude=True)
    context: dict[str, str] = Field(exclude=True, repr=False)
    """For the job-end hooks; a job without any is not passed to them."""

    @property
    def ended(self) -> bool:
        return self.status not in ("queued", "running")


class TypicalRows(Record):
    """The rows most typical of the change. The lists are empty if none was detected."""

    samples: list[SampleRows]


class DatasetColumn(Record):
    name: str
    type: str
    missing: int


class StoredDataset(Record):
    """A stored table."""

    id: str
    name: str | None
    rows: int
    columns: list[DatasetColumn]
    bytes: int
    """What it counts against the key's storage limit."""
    details: dict[str, Any]
    table: str
    """The key of its rows."""
    in_files: bool = False
    created_at: datetime
    expires_at: datetime | None
    """Absent while it is pinned."""


class Page(Record, Generic[T]):
    items: list[T]
    next_cursor: str | None


@dataclass(frozen=True)
class Idempotency:
    """A caller's key for a request, and a digest of that request."""

    key: str
    fingerprint: str

    @property
    def digest(self) -> str:
        """The key in a form that is safe to store."""
        return hashlib.sha256(self.key.encode(errors="surrogatepass")).hexdigest()
