"""Cutting a table into windows, by row count or by the period of a time column."""

import re
import statistics
from collections.abc import Collection
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from typing import Literal, Self

import numpy as np
import polars as pl

from eotcore import InputError, Table
from eotcore.arrays import Floats, Ints
from eotcore.tables.table import Cells
from eotcore.tables.text import as_levels, number_label, timestamp_seconds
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
_YEAR_FIRST = re.compile(r"(\d{4})[-/.](\d\d?)[-/.](\d\d?)(?:[ T](\d\d?):)?")
_EARLIEST, _LATEST = -62_000_000_000, 253_000_000_000  # The years 5 and 9987.


@dataclass(frozen=True)
class Period:
    unit: str
    multiple: int

    @classmethod
    def parse(cls, text: str) -> Self:
        match = re.fullmatch(r"([1-9]\d{0,2})? ?([a-z]+)", text.strip().lower())
        word = match[2] if match else ""
        unit = _SPELLINGS.get(word, word.removesuffix("ly").removesuffix("s"))
        if match is None or unit not in _UNITS:
            raise InputError(
                f"--period {text!r} is not known. Use {', '.join(_UNITS)}, or a multiple such as "
                "'6 hours'."
            )
        return cls(unit, int(match[1] or 1))

    def starts(self, seconds: Floats) -> Ints:
        """The second at which each time's period begins."""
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


def join(windows: list[Slice]) -> Slice:
    rows = np.concatenate([window.rows for window in windows])
    return replace(windows[0], rows=rows, last=windows[-1].last)


def by_rows(total: int, size: int, seconds: Floats | None = None) -> list[Slice]:
    """Runs of rows in file order, each dated by its earliest time if there are times."""
    windows = []
    for start in range(0, total, size):
        rows = np.arange(start, min(start + size, total))
        earliest = np.nan if seconds is None else np.fmin.reduce(seconds[rows])
        time = None if np.isnan(earliest) else datetime.fromtimestamp(earliest, UTC)
        windows.append(Slice(rows, str(start + 1), str(rows[-1] + 1), time, "rows "))
    return windows


def by_period(seconds: Floats, period: Period) -> list[Slice]:
    """One window for each period that has rows, in time order. Rows with no time are in none."""
    dated = np.flatnonzero(~np.isnan(seconds))
    dated = dated[np.argsort(seconds[dated], kind="stable")]
    starts, firsts = np.unique(period.starts(seconds[dated]), return_index=True)
    windows = []
    for start, rows in zip(starts.tolist(), np.split(dated, firsts[1:]), strict=False):
        time = datetime.fromtimestamp(max(start, _EARLIEST), UTC)
        label = period.label(time)
        windows.append(Slice(rows, label, label, time, "week of " if period == _WEEK else ""))
    return windows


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
        merged = join([earlier[-1], last])
        return [*earlier[:-1], merged], f"{fact}: merged into the one before."
    alone = "" if short == "keep" else ", as there is no other"
    return windows, f"{fact}: tested as it is{alone}."


def calendar_columns(frame: pl.DataFrame, windows: list[Slice]) -> list[str]:
    """Columns that, like a month's number, have one value in most windows but not the same one."""
    probes = [window.rows for window in windows[:: 1 + len(windows) // 50] if len(window.rows) > 9]
    values: dict[str, list[object]] = {name: [] for name in frame.columns}
    for rows in probes:
        for series in frame[rows[:: 1 + len(rows) // 200]]:
            if series.n_unique() == 1:
                values[series.name].append(series[0])
    return [
        name for name, own in values.items() if len(own) > len(probes) / 2 and len(set(own)) > 1
    ]


def times(cells: Cells, pattern: str | None) -> Floats:
    """A column as seconds since 1970, with NaN where it is empty. No zone means UTC."""
    if cells.levels is None and (cells.type == "timestamp" or pattern == "%s"):
        seconds: Floats = cells.values
    elif cells.levels is None and pattern is None and not cells.missing.all():
        raise InputError(
            f"Column {cells.name!r} holds numbers. Say how they give a time with --time-format: "
            "%s for Unix seconds, %Y%m%d for 20240131, %Y for years."
        )
    else:
        coded = as_levels(cells)
        seconds = coded.lookup([_seconds(text, pattern) for text in coded.levels or ()], np.nan)
    unread = np.flatnonzero(~cells.missing & ~((seconds > _EARLIEST) & (seconds < _LATEST)))
    if len(unread):
        row = int(unread[0])
        value = cells.values[row]
        text = number_label(float(value)) if cells.levels is None else cells.levels[value]
        remedy = (
            f"It does not match --time-format {pattern!r}."
            if pattern
            else "Say how times are written, with --date-order or --time-format '%d/%m/%Y %H:%M'."
        )
        raise InputError(
            f"Column {cells.name!r}, row {row + 1}: {text!r} cannot be read as a time. {remedy}"
        )
    if cells.missing.all():
        raise InputError(f"Column {cells.name!r} is empty. Choose another for --time.")
    return seconds


def _seconds(text: str, pattern: str | None) -> float:
    if pattern == "%s":
        return float(text) if text.isdecimal() else np.nan
    if pattern is None:
        if not re.match(r"\d{4}", text):
            return np.nan
        if match := _YEAR_FIRST.match(text):
            hour = f"T{match[4]:0>2}:" if match[4] else ""
            text = f"{match[1]}-{match[2]:0>2}-{match[3]:0>2}{hour}{text[match.end() :]}"
        return timestamp_seconds(text.removesuffix(" UTC"))
    try:
        moment = datetime.strptime(text, pattern)
    except (ValueError, re.error):
        return np.nan
    return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()


def to_frame(table: Table, keep: Collection[int]) -> pl.DataFrame:
    """These columns, in a form that a service reads back as the same table."""
    series: dict[str, pl.Series] = {}
    for index in keep:
        cells = table.cells(index)
        if cells.name in series:
            raise InputError(
                f"Two columns are named {cells.name!r}. Rename one, or choose with --columns."
            )
        if cells.levels is not None:
            kind = pl.Enum(cells.levels) if cells.type == "categorical" else pl.String()
            levels = pl.Series([*cells.levels, None], dtype=kind)
            series[cells.name] = levels.gather(cells.values % len(levels))
        elif cells.type == "timestamp":
            micros = pl.Series(np.round(cells.values * 1e6), nan_to_null=True)
            series[cells.name] = micros.cast(pl.Int64).cast(pl.Datetime("us"))
        else:
            series[cells.name] = pl.Series(cells.values, nan_to_null=True)
    return pl.DataFrame(series)
