"""A column read as the times that order a series."""

import re
from collections.abc import Callable
from datetime import UTC, datetime

import numpy as np

from eotcore.arrays import Floats
from eotcore.errors import InputError
from eotcore.tables.table import Cells
from eotcore.tables.text import as_levels, number_label, timestamp_seconds

_YEAR_FIRST = re.compile(r"(\d{4})[-/.](\d\d?)[-/.](\d\d?)(?:[ T](\d\d?):)?")
EARLIEST, _LATEST = -62_000_000_000, 253_000_000_000  # The years 5 and 9987.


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
    unread = np.flatnonzero(~cells.missing & ~((seconds > EARLIEST) & (seconds < _LATEST)))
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
