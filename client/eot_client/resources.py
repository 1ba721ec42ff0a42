"""What the service keeps: jobs, datasets, batches and monitors."""

from datetime import datetime
from typing import Any

from pydantic import Field

from eot_client.results import EffectSize, Finding, Notice, Record, Result, Tested

_ENDED = ("succeeded", "failed", "canceled")


class Failure(Record):
    """Why a test gave no verdict."""

    code: str
    message: str
    sample: str | None = None
    row: int | None = None
    column: str | None = None
    option: str | None = None


class Progress(Record):
    replicates_done: int
    replicates_total: int
    shards: int
    fit_done: float = 0.0


class Job(Record):
    id: str
    status: str
    label: str | None
    progress: Progress
    retries: int
    created_at: datetime
    started_at: datetime | None
    finished_at: datetime | None
    expires_at: datetime | None
    result: Result | None
    error: Failure | None
    monitor: str | None
    batch: str | None

    @property
    def ended(self) -> bool:
        return self.status in _ENDED


class Column(Record):
    name: str
    type: str
    missing: int


class DatasetId(Record):
    """Stands for an uploaded dataset wherever a sample is expected."""

    id: str


class Dataset(DatasetId):
    name: str | None
    rows: int
    columns: list[Column]
    format: str
    understood: dict[str, Any]
    warnings: list[Notice]
    bytes: int
    created_at: datetime
    expires_at: datetime | None


class Digest(Tested):
    """A result in brief, as batches and monitors list it."""

    status: str
    p_value: float | None
    reject: bool | None
    verdict: str | None = None
    findings: list[Finding] = Field(default_factory=list)
    changed_share: float | None = None
    effect_size: EffectSize | None
    changes: list[str]
    top_columns: list[str]
    summary: str | None
    seed: int | None
    warnings: list[Notice]
    error: Failure | None


class BatchItem(Digest):
    """One test of a batch. ``verdict`` and ``reject`` follow the adjusted p-value."""

    index: int
    label: str | None
    job: str | None
    adjusted_p_value: float | None


class BatchCounts(Record):
    total: int
    pending: int
    succeeded: int
    failed: int
    canceled: int


class Batch(Record):
    id: str
    status: str
    label: str | None
    correction: str
    alpha: float
    counts: BatchCounts
    items: list[BatchItem]
    warnings: list[Notice]
    created_at: datetime
    finished_at: datetime | None
    expires_at: datetime | None

    @property
    def ended(self) -> bool:
        return self.status == "finished"


class Level(Record):
    """Where a column stands in a window, beside its usual range."""

    column: str
    measure: str
    share: bool
    value: float | None
    low: float
    high: float
    key: str | None = None
    flagged: bool = False


class WindowFinding(Finding):
    """A finding of a window. In a feed, ``new`` says that it opened its incident."""

    rows: list[int] = Field(default_factory=list)
    new: bool = False
    incident: int | None = None
    key: str | None = None


class Window(Digest):
    """One window of a monitor. ``alarm`` is None until it and all earlier ones have ended."""

    findings: list[WindowFinding] = Field(default_factory=list)  # type: ignore[assignment]
    index: int
    label: str | None
    time: datetime
    created_at: datetime
    job: str
    rows: int
    distance: float | None = None
    levels: list[Level] = Field(default_factory=list)
    streak: int | None
    alarm: bool | None
    incidents: list[int] = Field(default_factory=list)


class Incident(Record):
    """One cause of flagged windows in a feed. ``state`` is open, ended or accepted."""

    id: int
    state: str
    alarm: bool
    summary: str
    findings: list[WindowFinding]
    columns: list[str]
    windows: int
    first_window: int | None
    last_window: int | None
    first_time: datetime | None
    last_time: datetime | None
    opened_at: datetime
    closed_at: datetime | None


class WindowJob(Job):
    window: Window


class Reference(Record):
    name: str
    rows: int
    columns: list[Column]
    windows: int | None = None


class Alarm(Record):
    alpha: float
    tolerance: float
    consecutive: int


class Monitor(Record):
    id: str
    name: str | None
    reference: Reference
    columns: list[str] | None
    window_by: str | None = None
    period: str | None = None
    feed: bool = False
    grace_seconds: float | None = None
    memory: int | None = None
    on_schema_change: str = "refuse"
    options: dict[str, Any]
    warnings: list[Notice] = Field(default_factory=list)
    alarm: Alarm
    alarming: bool
    streak: int
    windows: int
    windows_without_result: int
    schema_refusals: int = 0
    open_incidents: int = 0
    due_at: datetime | None = None
    accepted_at: datetime | None = None
    latest: Window | None
    webhook_url: str | None
    created_at: datetime
