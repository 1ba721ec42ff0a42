"""The bodies of requests and responses."""

from collections.abc import Mapping
from datetime import UTC, datetime
from typing import Annotated, Any, Literal, Self, TypeVar

from fastapi.exceptions import RequestValidationError
from pydantic import (
    AfterValidator,
    BaseModel,
    Field,
    SkipValidation,
    ValidationError,
    WithJsonSchema,
    model_validator,
)

from eot_services import models
from eot_services.batches import Batch, Correction, Item
from eot_services.models import DatasetColumn, Page
from eot_services.monitors import Monitor, Window
from eot_services.monitors.alarm import DEFAULT_CONSECUTIVE
from eot_services.reading import ReadOptions
from eot_services.webhooks import Webhook
from eotcore import Notice, NullModel, Options
from eotcore.options import Strict
from eotcore.result import Record

__all__ = [
    "Batch",
    "BatchRequest",
    "Dataset",
    "Health",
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

M = TypeVar("M", bound=BaseModel)

_CELL = {"type": ["number", "string", "boolean", "null"]}
_ROW = {
    "anyOf": [{"type": "array", "items": _CELL}, {"type": "object"}, _CELL],
    "description": "An array, an object keyed by column, or a bare value. `null` is missing.",
}
# Cells are checked by eotcore, which names the row and column and is far quicker at it.
Rows = list[Annotated[Any, WithJsonSchema(_ROW)]]
Label = Annotated[str, Field(max_length=200)]
Columns = Annotated[list[str], Field(min_length=1)]


def validate(model: type[M], given: Any) -> M:
    """``given`` as a ``model``, or the error that becomes a 422."""
    try:
        return model.model_validate(given)
    except ValidationError as error:
        faults = error.errors(include_url=False, include_context=False, include_input=False)
        raise RequestValidationError(faults) from None


def _in_utc(time: datetime) -> datetime:
    try:
        return time.astimezone(UTC) if time.tzinfo else time.replace(tzinfo=UTC)
    except OverflowError:
        raise ValueError("must lie in the years 1 to 9999") from None


class Sample(Strict):
    """Inline `rows`, or the id of an uploaded `dataset`."""

    name: Annotated[Label, Field(min_length=1)] | None = None
    rows: Rows | None = None
    dataset: Annotated[str, Field(max_length=128)] | None = None

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if (self.rows is None) == (self.dataset is None):
            raise ValueError("give either rows or dataset")
        return self


class TestRequest(Strict):
    """Two or more samples; or one, with `group_by` or `null_model`."""

    __test__ = False  # Keeps pytest from collecting it.

    samples: list[Sample] = Field(min_length=1)
    columns: Columns | None = None
    """Selects among named columns, or names those of array rows."""
    group_by: str | None = None
    """Split the one sample by this column's values."""
    null_model: NullModel | None = None
    """Test the one sample against this distribution."""
    options: Options = Options()
    label: Label | None = None
    webhook: Webhook | None = None
    """Told when the test ends."""


class BatchRequest(Strict):
    """Tests whose p-values are adjusted together. An invalid one fails alone."""

    tests: list[SkipValidation[TestRequest]] = Field(min_length=1)
    correction: Correction = "holm"
    """Holm bounds the chance of any false alarm; Benjamini-Hochberg (`bh`), their share."""
    alpha: float = Field(default=0.05, gt=0, lt=1)
    """The level for the adjusted p-values, and for each test that sets none of its own."""
    label: Label | None = None
    webhook: Webhook | None = None
    """Told when the batch finishes."""


class AlarmRequest(Strict):
    """`alpha` and `tolerance` are the options of those names; give them in either place."""

    alpha: float | None = Field(default=None, gt=0, lt=1)
    tolerance: float | None = Field(default=None, ge=0, le=1e100)
    consecutive: int = Field(default=DEFAULT_CONSECUTIVE, ge=1, le=10_000)
    """Drifted windows in a row that raise the alarm."""


class MonitorRequest(Strict):
    """A reference, and how windows are tested against it."""

    reference: Sample
    name: Label | None = None
    columns: Columns | None = None
    """Selects among named columns, or names those of array rows."""
    options: Options = Options()
    alarm: AlarmRequest = AlarmRequest()
    webhook: Webhook | None = None
    """Told when the alarm goes on and off."""

    @property
    def _alarm_options(self) -> Mapping[str, float]:
        return self.alarm.model_dump(include={"alpha", "tolerance"}, exclude_none=True)

    @property
    def test_options(self) -> Options:
        return self.options.model_copy(update=self._alarm_options)

    @model_validator(mode="after")
    def _one_value_each(self) -> Self:
        for name, value in self._alarm_options.items():
            if name in self.options.model_fields_set and getattr(self.options, name) != value:
                raise ValueError(f"alarm.{name} and options.{name} differ; give only one")
        return self


class WindowRequest(Sample):
    """A sample to test against a monitor's reference."""

    label: Label | None = None
    time: Annotated[datetime, AfterValidator(_in_utc)] | None = None
    """When the rows were observed; UTC if it has no offset. It does not affect the order."""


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


class Job(models.Job):
    """One test, from acceptance to its result."""

    monitor: str | None
    """The monitor whose window it is."""
    batch: str | None
    """The batch that it belongs to."""

    @classmethod
    def of(cls, job: models.Job, **more: Any) -> Self:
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
