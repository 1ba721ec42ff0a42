"""Cutting a table into windows, by row count, by label or by the period of a time column."""

import calendar
import re
import statistics
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta
from typing import Literal, Self

import numpy as np

from eotcore.arrays import Floats, Ints
from eotcore.errors import InputError
from eotcore.tables.table import Cells
from eotcore.tables.text import as_levels
from eotcore.tables.times import DAY, EARLIEST, HOUR, from_local, in_zone, local_seconds, read_times
from eotcore.wording import count

# Per unit: NumPy's base unit, how many of those it spans, and the offset that starts it. The count
# of days starts on a Thursday, and a week on a Monday.
_UNITS = {
    "second": ("s", 1, 0),
    "minute": ("m", 1, 0),
    "hour": ("h", 1, 0),
    "day": ("D", 1, 0),
    "week": ("D", 7, 3),
    "month": ("M", 1, 0),
    "quarter": ("M", 3, 0),
    "year": ("Y", 1, 0),
}
_SPELLINGS = {"s": "second", "min": "minute", "h": "hour", "d": "day", "daily": "day"}
_SPELLINGS |= {"w": "week", "mo": "month", "q": "quarter", "y": "year"}
_SECONDS = {"s": 1, "m": 60, "h": HOUR, "D": DAY, "M": 365.25 * DAY / 12, "Y": 365.25 * DAY}
# So many windows, and rows of each, are enough to see that a column has one value a window.
_PROBED_WINDOWS = 50
_PROBED_ROWS = 200
_FEWEST_ROWS = 10  # Fewer can share a value by chance.
_RARE = 0.1  # A value that fills a smaller share of the windows is an outage, not a calendar's.


@dataclass(frozen=True)
class Period:
    """A length of time on the calendar, such as a day or three months."""

    unit: str
    multiple: int

    @classmethod
    def parse(cls, text: str, option: str = "`period`") -> Self:
        """A unit or a multiple of one.

        >>> Period.parse("6 hours")
        Period(unit='hour', multiple=6)
        """
        match = re.fullmatch(r"([1-9]\d{0,2})? ?([a-z]+)", text.strip().lower())
        word = match[2] if match else ""
        unit = _SPELLINGS.get(word, word.removesuffix("ly").removesuffix("s"))
        if match is None or unit not in _UNITS:
            raise InputError(
                f"{option} {text!r} is not known. Use {', '.join(_UNITS)}, or a multiple such as "
                "'6 hours'."
            )
        return cls(unit, int(match[1] or 1))

    @property
    def seconds(self) -> float:
        """Its average length."""
        base, span, _ = _UNITS[self.unit]
        return _SECONDS[base] * span * self.multiple

    def after(self, time: datetime) -> datetime:
        """One period later. A day later is the same time on the clock, summer time or not."""
        base, span, _ = _UNITS[self.unit]
        if base in "MY":
            months = span * self.multiple * (12 if base == "Y" else 1)
            year, month = divmod(12 * time.year + time.month - 1 + months, 12)
            last = calendar.monthrange(year, month + 1)[1]
            at_end = time.day == calendar.monthrange(time.year, time.month)[1]
            return time.replace(year, month + 1, last if at_end else min(time.day, last))
        length = timedelta(seconds=self.seconds)
        if self.seconds > HOUR:
            return time + length
        return (time.astimezone(UTC) + length).astimezone(time.tzinfo)

    def starts(self, seconds: Floats) -> Ints:
        """The second at which each time's period begins, on the same clock."""
        base, span, offset = _UNITS[self.unit]
        ticks = np.floor(seconds).astype(np.int64).astype("M8[s]").astype(f"M8[{base}]")
        length = span * self.multiple
        floored = (ticks.astype(np.int64) + offset) // length * length - offset
        starts: Ints = floored.astype(f"M8[{base}]").astype("M8[s]").astype(np.int64)
        return starts

    def label(self, start: datetime) -> str:
        if self.unit == "quarter":
            return f"{start.year}-Q{(start.month + 2) // 3}"
        shown = {"second": 19, "minute": 16, "hour": 16, "month": 7, "year": 4}.get(self.unit, 10)
        return start.isoformat(sep=" ")[:shown]


_WEEK = Period("week", 1)


@dataclass(frozen=True, eq=False)
class Slice:
    """A window: its rows' places in the table, and the labels of its two ends."""

    rows: Ints
    first: str
    last: str
    time: datetime | None = None
    prefix: str = ""

    @property
    def label(self) -> str:
        ends = self.first if self.first == self.last else f"{self.first} to {self.last}"
        return self.prefix + ends


def join_windows(windows: list[Slice]) -> Slice:
    rows = np.concatenate([window.rows for window in windows])
    return replace(windows[0], rows=rows, last=windows[-1].last)


def windows_by_rows(total: int, size: int, seconds: Floats | None = None) -> list[Slice]:
    """Runs of rows in file order, each dated by its earliest time if there are times."""
    windows = []
    for start in range(0, total, size):
        rows = np.arange(start, min(start + size, total))
        earliest = np.nan if seconds is None else np.fmin.reduce(seconds[rows])
        time = None if np.isnan(earliest) else datetime.fromtimestamp(earliest, UTC)
        windows.append(Slice(rows, str(start + 1), str(rows[-1] + 1), time, "rows "))
    return windows


def windows_by_period(seconds: Floats, period: Period, zone: str | None = None) -> list[Slice]:
    """One window for each period that has rows, in time order. Rows with no time are in none.

    Periods begin by the clocks of ``zone``, or of UTC for None.
    """
    dated = np.flatnonzero(~np.isnan(seconds))
    dated = dated[np.argsort(seconds[dated], kind="stable")]
    local = local_seconds(seconds[dated], zone)
    starts = period.starts(local)
    short = period.seconds <= HOUR
    if short:  # The hour that comes twice when summer time ends makes two windows.
        starts = starts - np.rint(local - seconds[dated]).astype(np.int64)
    order = np.argsort(starts, kind="stable")
    starts, firsts = np.unique(starts[order], return_index=True)
    windows = []
    for start, rows in zip(starts.tolist(), np.split(dated[order], firsts[1:]), strict=False):
        time = (in_zone if short else from_local)(max(start, EARLIEST), zone)
        label = period.label(time)
        windows.append(Slice(rows, label, label, time, "week of " if period == _WEEK else ""))
    return windows


def windows_by_label(cells: Cells, zone: str | None = None) -> list[Slice]:
    """One window for each value: numbers and times ascending, text as it first appears.

    If the values are dates or times, each window has its own as its time, in ``zone``.
    """
    coded = as_levels(cells)
    narrow = (coded.values + 1).astype(np.min_scalar_type(len(coded.counts)))  # to sort by counting
    labelled = np.argsort(narrow, kind="stable")[np.count_nonzero(coded.missing) :]
    codes = np.flatnonzero(coded.counts)
    firsts = (np.cumsum(coded.counts) - coded.counts)[codes]
    labels = [(coded.levels or ())[code] for code in codes.tolist()]
    pairs = zip(np.split(labelled, firsts[1:]), labels, strict=False)
    windows = [Slice(rows, label, label) for rows, label in pairs]
    seconds = _label_seconds(cells.take(labelled[firsts]))
    if seconds is None:
        return windows if cells.levels is None else sorted(windows, key=lambda w: w.rows[0])
    as_time = in_zone if (seconds % DAY).any() else from_local
    order = np.argsort(seconds, kind="stable").tolist()
    return [replace(windows[k], time=as_time(float(seconds[k]), zone)) for k in order]


def _label_seconds(labels: Cells) -> Floats | None:
    """Labels as seconds since 1970, if all are dates or times. The number 20240131 is a date."""
    with suppress(InputError):
        if labels.type == "timestamp":
            seconds = read_times(labels)
            return seconds if (np.abs(seconds) >= DAY).any() else None
        if labels.levels is None and ((labels.values > 19e6) & (labels.values < 22e6)).all():
            return read_times(labels, "%Y%m%d")
    return None


def full_size(windows: list[Slice], size: int | None) -> float:
    """Below this a window is short: ``size``, or for periods half the median."""
    return size or statistics.median(len(window.rows) for window in windows) / 2


def settle_last(
    windows: list[Slice], enough: float, short: Literal["merge", "skip", "keep"]
) -> tuple[list[Slice], str | None]:
    """Deal with a short last window, and say what was done."""
    *earlier, last = windows
    if len(last.rows) >= enough:
        return windows, None
    fact = f"The last window, {last.label}, has only {count(len(last.rows), 'row')}"
    if short == "skip" and earlier:
        return earlier, f"{fact}: skipped."
    if short == "merge" and earlier:
        merged = join_windows([earlier[-1], last])
        return [*earlier[:-1], merged], f"{fact}: merged into the one before."
    alone = "" if short == "keep" else ", as there is no other"
    return windows, f"{fact}: tested as it is{alone}."


def calendar_columns(columns: Iterable[Cells], windows: list[Slice]) -> list[str]:
    """Columns that, like a month's number, have one value in most windows but not the same one."""
    spaced = (window.rows for window in windows[:: 1 + len(windows) // _PROBED_WINDOWS])
    probes = [
        rows[:: 1 + len(rows) // _PROBED_ROWS] for rows in spaced if len(rows) >= _FEWEST_ROWS
    ]
    return [cells.name for cells in columns if _follows_calendar(cells, probes)]


def _follows_calendar(cells: Cells, probes: list[Ints]) -> bool:
    """Whether other values than the commonest fill many windows, or each takes over for good."""
    first, second = (cells.values[[rows[k] for rows in probes]] for k in (0, 1))
    if 2 * np.count_nonzero((first < second) | (first > second)) >= len(probes):
        return False  # Most columns show in two rows of each window that they vary.
    distinct = (np.unique(cells.values[rows]) for rows in probes)
    constants = np.array([values[0] for values in distinct if len(values) == 1])
    if len(constants) <= len(probes) / 2:
        return False
    _, codes, counts = np.unique(constants, return_inverse=True, return_counts=True)
    if len(counts) == 1:
        return False
    changes = np.count_nonzero(np.diff(codes))
    mixed = len(probes) - len(constants)
    for_good = changes == len(counts) - 1 and mixed <= changes
    return bool(for_good or len(constants) - counts.max() > max(1, _RARE * len(constants)))
