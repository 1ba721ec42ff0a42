"""A monitor and a window as a caller asks for them."""

from collections.abc import Mapping
from datetime import UTC, datetime
from typing import Annotated, Any, Self

from pydantic import AfterValidator, Field, ModelWrapValidatorHandler, model_validator

from eot_services.intake.requests import Columns, Label, Sample
from eot_services.monitors.alarm import DEFAULT_CONSECUTIVE
from eot_services.webhooks import Webhook
from eotcore import Options
from eotcore.options import ColumnName, Strict
from eotcore.profiles import MOST_WINDOWS, OnSchemaChange

_LONGEST_GRACE = 100 * 365 * 86_400


def _in_utc(time: datetime) -> datetime:
    try:
        return time.astimezone(UTC) if time.tzinfo else time.replace(tzinfo=UTC)
    except OverflowError:
        raise ValueError("must lie in the years 1 to 9999") from None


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
    window_by: ColumnName | None = None
    """A column of the reference that labels its windows, or with `period` dates them. Each new
    window is then ranked among those, instead of being tested against the reference's rows."""
    period: Annotated[str, Field(max_length=32)] | None = None
    """`hour`, `day`, `week`, `month`, `quarter`, `year`, or a multiple such as `6 hours`."""
    feed: bool = False
    """The windows are consecutive deliveries of one feed. Their size, hours and repeats are judged
    too, against what the calendar and the trend let one expect, and faults become incidents.
    `memory` then defaults to 90, and `on_schema_change` to `alarm`."""
    grace_seconds: float | None = Field(default=None, gt=0, le=_LONGEST_GRACE)
    """With `feed`, how late a window may be before it opens an incident. Half a step of the
    feed's rhythm if absent. Where windows are not times, the longest pause between two."""
    memory: int | None = Field(default=None, ge=1, le=MOST_WINDOWS)
    """Follow this many of the latest ordinary windows. If absent, keep to the reference's."""
    on_schema_change: OnSchemaChange = "refuse"
    """With `alarm`, a window whose columns differ is tested on the shared ones, and has drifted."""
    options: Options = Options()
    alarm: AlarmRequest = AlarmRequest()
    webhook: Webhook | None = None
    """Told when the alarm goes on and off, and of each incident."""

    @property
    def _alarm_options(self) -> Mapping[str, float]:
        return self.alarm.model_dump(include={"alpha", "tolerance"}, exclude_none=True)

    @property
    def test_options(self) -> Options:
        """Without `feed`, text among numbers is a change of schema unless the caller says not."""
        change: dict[str, Any] = dict(self._alarm_options)
        if not self.feed and "unreadable" not in self.options.model_fields_set:
            change["unreadable"] = "refuse"
        return self.options.model_copy(update=change)

    @property
    def learning_arguments(self) -> dict[str, Any]:
        """The keywords of :func:`eotcore.learn`, as JSON values."""
        names = {"window_by", "period", "feed", "memory", "columns", "on_schema_change"}
        options = self.test_options.model_dump(mode="json")
        return self.model_dump(include=names) | options | {"consecutive": self.alarm.consecutive}

    @model_validator(mode="wrap")
    @classmethod
    def _feed_alarms_on_schema(cls, given: Any, validate: ModelWrapValidatorHandler[Self]) -> Self:
        request = validate(given)
        if not request.feed or "on_schema_change" in request.model_fields_set:
            return request
        return request.model_copy(update={"on_schema_change": "alarm"})

    @model_validator(mode="after")
    def _one_value_each(self) -> Self:
        for name, value in self._alarm_options.items():
            if name in self.options.model_fields_set and getattr(self.options, name) != value:
                raise ValueError(f"alarm.{name} and options.{name} differ; give only one")
        return self

    @model_validator(mode="after")
    def _windows_named(self) -> Self:
        if self.window_by is None and self.feed:
            raise ValueError("feed needs window_by, the column that dates or labels each delivery")
        if self.window_by is None and (self.period is not None or self.memory is not None):
            raise ValueError("period and memory need window_by")
        if self.grace_seconds is not None and not self.feed:
            raise ValueError("grace_seconds needs feed")
        return self


class WindowRequest(Sample):
    """A sample to test against a monitor's reference."""

    label: Label | None = None
    time: Annotated[datetime, AfterValidator(_in_utc)] | None = None
    """When the rows were observed; UTC if it has no offset. It does not affect the order.
    A feed reads it from the window's `window_by` column if it is absent."""
