"""The bodies of requests and responses."""

from datetime import datetime
from typing import Annotated, Any, Literal, Self

from pydantic import (
    Field,
)

from eot_services.batches import Batch, BatchRequest, Item
from eot_services.intake.requests import Label, Sample, TestRequest
from eot_services.intake.validation import validate
from eot_services.models import DatasetColumn, Page, StoredJob
from eot_services.monitors import Incident, Monitor, MonitorRequest, Window, WindowRequest
from eot_services.reading import ReadOptions
from eotcore import Notice
from eotcore.result import Record

__all__ = [
    "Batch",
    "BatchRequest",
    "Dataset",
    "Health",
    "Incident",
    "Item",
    "Job",
    "MapField",
    "Monitor",
    "MonitorRequest",
    "Page",
    "Readiness",
    "Sample",
    "TestRequest",
    "UploadParameters",
    "Window",
    "WindowJob",
    "WindowRequest",
    "validate",
]


class UploadParameters(ReadOptions):
    """What may go with a file, in the query or as multipart fields."""

    name: Label | None = None
    """A name to show; the file's if absent."""
    filename: Annotated[str, Field(max_length=1000)] | None = None
    """The file's name, when the body is its bare bytes."""

    @property
    def read_options(self) -> ReadOptions:
        given = self.model_dump(exclude={"name", "filename"}, exclude_unset=True)
        return ReadOptions.model_validate(given)


class Job(StoredJob):
    """One test, from acceptance to its result."""

    monitor: str | None
    """The monitor whose window it is, or whose reference it learns."""
    batch: str | None
    """The batch that it belongs to."""

    @classmethod
    def of(cls, job: StoredJob, **more: Any) -> Self:
        links = {"monitor": job.context.get("monitor"), "batch": job.context.get("batch")}
        return cls(**dict(job) | links | more)


class WindowJob(Job):
    """A window's test, with its entry in the history."""

    window: Window


class Dataset(Record):
    """An uploaded table, and how the file was read."""

    id: str
    name: str | None
    rows: int
    columns: list[DatasetColumn]
    format: str
    understood: dict[str, Any]
    """What the reader settled on, under the names of the parameters that overrule it."""
    warnings: list[Notice]
    bytes: int
    """What it counts against the key's storage limit."""
    created_at: datetime
    expires_at: datetime | None


class MapField(Record):
    """K fitted maps at N reference points in d coordinates."""

    samples: list[str]
    coordinates: list[str]
    reference_points: list[list[float]]
    """N × d points of the unit ball."""
    maps: list[list[list[float]]]
    """K × N × d, in the scaled space."""
    difference: list[list[float]]
    """The first map minus the second."""
    maps_original: list[list[list[float]]]
    """The maps in the columns' own units."""
    difference_original: list[list[float]]


class Health(Record):
    status: Literal["ok"]


class Readiness(Record):
    status: Literal["ready"]
    workers: int
