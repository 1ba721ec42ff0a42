"""A column read as the times that order a series, and those times on a local clock."""

import re
from collections.abc import Callable
from contextlib import suppress
from datetime import UTC, datetime, timedelta, tzinfo
from zoneinfo import ZoneInfo

import numpy as np

from eotcore.arrays import Floats
from eotcore.errors import InputError
from eotcore.tables.table import Cells
from eotcore.tables.text import as_levels, number_label, timestamp_seconds

_YEAR_FIRST = re.compile(r"(\d{4})[-/.](\d\d?)[-/.](\d\d?)(?:[ T](\d\d?):)?")
_MONTH_NAMED = re.compile(
    r"(?:[a-z]{3,9},? )??(?:(?P<before>\d\d?)[-. ]*)?(?P<month>[a-z]{3})[a-z]*[-. ]*"
    r"(?:(?P<after>\d\d?)[-, ]+)?(?P<year>\d{4})(?:,? (?P<clock>.+))?",
    re.I,
)
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
EARLIEST = -62_000_000_000  # The year 5, in seconds since 1970.
LATEST = 253_000_000_000  # The year 9987.
HOUR = 3600
DAY = 24 * HOUR
_QUARTER_HOUR = 900  # Clocks are only ever changed on a quarter of an hour.


def read_times(
    cells: Cells, pattern: str | None = None, spell: Callable[[str], str] = "`{}`".format
) -> Floats:
    """A column as seconds since 1970, with NaN where it is empty. No zone means UTC.

    ``spell`` writes an option's name in an error as the caller's users know it.
    """
    option = spell("time_format")
    if cells.levels is None and (cells.type == "timestamp" or pattern == "%s"):
        seconds: Floats = cells.values
    elif cells.levels is None and pattern is None and not cells.missing.all():
        raise InputError(
            f"Column {cells.name!r} holds numbers. Say how they give a time with {option}: "
            "%s for Unix seconds, %Y%m%d for 20240131, %Y for years."
        )
    else:
        coded = as_levels(cells)
        seconds = coded.lookup([_seconds(text, pattern) for text in coded.levels or ()], np.nan)
    if pattern == "%s":
        seconds = _from_unix(seconds)
    unread = np.flatnonzero(~cells.missing & ~((seconds > EARLIEST) & (seconds < LATEST)))
    if len(unread):
        row = int(unread[0])
        value = cells.values[row]
        text = number_label(float(value)) if cells.levels is None else cells.levels[value]
        remedy = (
            f"It does not match {option} {pattern!r}."
            if pattern
            else f"Say how times are written, with {spell('date_order')} or {option} "
            "'%d/%m/%Y %H:%M'."
        )
        raise InputError(
            f"Column {cells.name!r}, row {row + 1}: {text!r} cannot be read as a time. {remedy}"
        )
    if cells.missing.all():
        raise InputError(f"Column {cells.name!r} is empty. Choose another for the times.")
    return seconds


def seconds_of(cells: Cells) -> Floats:
    """A column as seconds since 1970, with NaN where it holds no time."""
    pattern = "%Y%m%d" if cells.type == "numeric" else None
    if cells.levels is None and pattern is None:
        seconds: Floats = cells.values
    else:
        coded = as_levels(cells)
        seconds = coded.lookup([_seconds(text, pattern) for text in coded.levels or ()], np.nan)
    return np.where((seconds > EARLIEST) & (seconds < LATEST), seconds, np.nan)


def zone_named(name: str | None) -> tzinfo:
    """The time zone with this IANA name, or UTC for None."""
    return UTC if name is None else ZoneInfo(name)


def local_seconds(seconds: Floats, zone: str | None) -> Floats:
    """What the zone's clocks showed at these times, as seconds since its midnight of 1970.

    If all the times are midnights in UTC they are dates, which are the same in every zone.

    >>> winter_and_summer = np.array([1704110400.0, 1719835200.0])  # Both are at 12:00 UTC.
    >>> local_seconds(winter_and_summer, "America/New_York") % DAY / HOUR
    array([7., 8.])
    """
    known = (seconds > EARLIEST) & (seconds < LATEST)
    if zone is None or not (seconds[known] % DAY).any():
        return seconds
    times = seconds[known]
    offsets = _offsets(times, DAY, zone)
    changing = offsets != _offsets(times + DAY, DAY, zone)
    offsets[changing] = _offsets(times[changing], _QUARTER_HOUR, zone)
    local = seconds.astype(np.float64)
    local[known] += offsets
    return local


def from_local(local: float, zone: str | None) -> datetime:
    """The moment at which the zone's clocks showed this: the inverse of :func:`local_seconds`."""
    return (_EPOCH + timedelta(seconds=local)).replace(tzinfo=zone_named(zone))


def in_zone(seconds: float, zone: str | None) -> datetime:
    """A time in seconds since 1970, as the zone's clocks showed it."""
    return (_EPOCH + timedelta(seconds=seconds)).astimezone(zone_named(zone))


def _offsets(seconds: Floats, step: int, zone: str) -> Floats:
    """The zone's offset from UTC at the latest multiple of ``step`` before each time."""
    starts, places = np.unique(seconds // step * step, return_inverse=True)
    offsets = [in_zone(start, zone).utcoffset() or timedelta() for start in starts.tolist()]
    return np.array([offset.total_seconds() for offset in offsets], np.float64)[places]


def _from_unix(numbers: Floats) -> Floats:
    """Unix times as seconds. Their size tells milliseconds, microseconds and nanoseconds."""
    present = numbers[~np.isnan(numbers)]
    size = np.median(np.abs(present)) if len(present) else 0
    unit = next((unit for unit in (1e9, 1e6, 1e3) if size >= 1e8 * unit), 1)
    return numbers / unit


def _with_named_month(text: str) -> float:
    """The seconds of a time such as "Jan 31 2024" or "31-Jan-2024 17:30", or NaN."""
    match = _MONTH_NAMED.fullmatch(text)
    if match is not None:
        with suppress(ValueError):
            month = _MONTHS.index(match["month"].lower()) + 1
            day = int(match["before"] or match["after"] or 1)
            midnight = datetime(int(match["year"]), month, day, tzinfo=UTC).timestamp()
            clock = re.sub(" (GMT|UTC)$", "", match["clock"] or "0:00")
            return midnight + timestamp_seconds(clock)
    return np.nan


def text_seconds(text: str) -> float:
    """The seconds of a time that can be read in only one way, or of a time of day; else NaN."""
    seconds = timestamp_seconds(text) if not text.isdecimal() else np.nan
    return _seconds(text, None) if np.isnan(seconds) and not text.isdecimal() else seconds


def _seconds(text: str, pattern: str | None) -> float:
    if pattern == "%s":
        return float(text) if text.isdecimal() else np.nan
    if pattern is None:
        if not re.match(r"\d{4}", text):
            return _with_named_month(text)
        if match := _YEAR_FIRST.match(text):
            hour = f"T{match[4]:0>2}:" if match[4] else ""
            text = f"{match[1]}-{match[2]:0>2}-{match[3]:0>2}{hour}{text[match.end() :]}"
        return timestamp_seconds(text.removesuffix(" UTC"))
    try:
        moment = datetime.strptime(text, pattern)
    except (ValueError, re.error):
        return np.nan
    return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
