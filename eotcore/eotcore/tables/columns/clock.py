"""What the `derive` option makes of times: parts that samples of any period can share."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from eotcore.options import Options
from eotcore.tables.columns.base import Derived, Row
from eotcore.tables.table import MISSING_CODE, Cells
from eotcore.tables.times import DAY, HOUR, local_seconds

_WEEKDAYS = ("Thursday", "Friday", "Saturday", "Sunday", "Monday", "Tuesday", "Wednesday")


@dataclass(frozen=True)
class TimeOfDay(Derived):
    """The hours since midnight."""

    zone: str | None
    subject = "time_of_day"

    def __call__(self, row: Row) -> Cells:
        seconds = local_seconds(row[self.column].values.values, self.zone) % DAY
        return Cells(self.name, "numeric", seconds.round(6) / HOUR)


@dataclass(frozen=True)
class Weekday(Derived):
    """The name of the day."""

    zone: str | None
    subject = "weekday"
    role = "category"

    def __call__(self, row: Row) -> Cells:
        cells = row[self.column].values
        days = local_seconds(cells.values, self.zone) // DAY
        codes = np.where(cells.missing, MISSING_CODE, days % 7).astype(np.int32)
        return Cells(self.name, "text", codes, _WEEKDAYS)


@dataclass(frozen=True)
class Span(Derived):
    """The seconds from an earlier column's time to this one's."""

    start: str

    @property
    def key(self) -> str:
        return f"{self.column}/span={self.start}"

    @property
    def name(self) -> str:
        return f"{self.start} to {self.column} (span)"

    @property
    def columns(self) -> tuple[str, ...]:
        return self.column, self.start

    def __call__(self, row: Row) -> Cells:
        end = row[self.column].values.values
        start = row[self.start].values.values
        # Between two times of day, a span may run past midnight.
        undated = (start > 0) & (start <= DAY) & (end >= 0) & (end <= DAY)
        return Cells(
            self.name, "numeric", np.where(undated, (end - start) % DAY, end - start).round(6)
        )


ClockPart = TimeOfDay | Weekday | Span


def is_dated(seconds: Cells) -> bool:
    """Return whether times count from 1970, and not from midnight."""
    return not 0 <= np.nanmin(seconds.values) <= np.nanmax(seconds.values) <= DAY


def clock_parts(times: Sequence[Cells], options: Options) -> list[ClockPart]:
    """Return the parts that `derive` asks for and that these columns of seconds have."""
    parts: list[ClockPart] = []
    for cells in times:
        zone = options.time_zone if is_dated(cells) else None
        if "time_of_day" in options.derive and np.nanmax(local_seconds(cells.values, zone) % DAY):
            parts.append(TimeOfDay(cells.name, zone))
        if "weekday" in options.derive and is_dated(cells):
            parts.append(Weekday(cells.name, zone))
    if "span" in options.derive:
        ordered = sorted(times, key=lambda c: (is_dated(c), np.nanmedian(c.values), c.name))
        for start, end in pairwise(ordered):
            if is_dated(start) == is_dated(end) and not (start.missing | end.missing).all():
                parts.append(Span(end.name, start.name))
    return parts
