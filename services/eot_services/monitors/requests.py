"""A monitor and a window as a caller asks for them."""

from collections.abc import Mapping
from datetime import UTC, datetime
from typing import Annotated, Self

from pydantic import AfterValidator, Field, model_validator

from eot_services.intake.requests import Columns, Label, Sample
from eot_services.monitors.alarm import DEFAULT_CONSECUTIVE
from eot_services.webhooks import Webhook
from eotcore import Options
from eotcore.options import ColumnName, Strict
from eotcore.profiles import MOST_WINDOWS, OnSchemaChange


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
    memory: int | None = Field(default=None, ge=1, le=MOST_WINDOWS)
    """Follow this many of the latest ordinary windows. If absent, keep to the reference's."""
    on_schema_change: OnSchemaChange = "refuse"
    """With `alarm`, a window whose columns differ is tested on the shared ones, and has drifted."""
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

    @model_validator(mode="after")
    def _windows_named(self) -> Self:
        if self.window_by is None and (self.period is not None or self.memory is not None):
            raise ValueError("period and memory need window_by")
        return self


class WindowRequest(Sample):
    """A sample to test against a monitor's reference."""

    label: Label | None = None
    time: Annotated[datetime, AfterValidator(_in_utc)] | None = None
    """When the rows were observed; UTC if it has no offset. It does not affect the order."""
